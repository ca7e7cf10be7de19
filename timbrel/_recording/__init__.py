"""Making an instrument from a microphone."""
