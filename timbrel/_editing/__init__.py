"""Mending an instrument without building it again."""
