"""The .timbre file: its tables, its blobs, and reading and writing it."""
