"""Analysed notes, laid out as an instrument: keys, layers and levels."""
