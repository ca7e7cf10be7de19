"""Where the harmonics lie: the fundamental, its contour, and a stiff string's stretch."""
