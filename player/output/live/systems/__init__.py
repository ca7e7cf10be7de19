"""Sound systems: JACK, and the rest through PortAudio."""
