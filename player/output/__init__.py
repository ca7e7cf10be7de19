"""The pyo server, effects, files and devices."""
