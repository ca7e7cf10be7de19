"""One sounding note, moved on in time. Each part of its record has one file that writes it."""
