"""MIDI inputs, which may come and go while we play."""
