"""Recordings in, an instrument out."""
