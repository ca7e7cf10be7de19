"""The partials of a voice. Only these files write `voice.partials`."""
