"""SFZ instruments, read as takes."""
