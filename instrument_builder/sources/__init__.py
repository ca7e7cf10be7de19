"""Folders, file names, SFZ files and SoundFonts, read as takes."""
