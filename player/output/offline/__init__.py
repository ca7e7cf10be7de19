"""Rendering as fast as the machine allows."""
