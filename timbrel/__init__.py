"""Timbrel, a spectral instrument synthesizer."""
