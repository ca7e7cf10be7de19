"""Tracks, reduced to templates, walks and noise envelopes."""
