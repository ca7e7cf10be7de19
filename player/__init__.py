"""Instruments and MIDI in, sound out."""
