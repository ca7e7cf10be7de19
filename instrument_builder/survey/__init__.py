"""A first look at a whole set of takes, which decides how each is analysed."""
