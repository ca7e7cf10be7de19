"""MIDI files and ports, turned into timed commands for the engine."""
