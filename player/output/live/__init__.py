"""Playing in real time: devices, keyboards and the audio thread."""
