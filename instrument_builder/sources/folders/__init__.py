"""Folders of recordings, and what their names and maps say of each take."""
