"""Standard MIDI Files, read as timed messages."""
