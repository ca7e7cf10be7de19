"""Plays a sung or played line on an instrument: the builder hears it, and the engine plays it."""
