"""Voices in, samples out: the engine and its compiled kernels."""
