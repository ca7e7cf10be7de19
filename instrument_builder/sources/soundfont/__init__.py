"""SoundFont presets, recorded as takes."""
