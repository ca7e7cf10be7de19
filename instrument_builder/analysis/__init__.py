"""A take, split into pitch, partial tracks, a transient and a residual."""
