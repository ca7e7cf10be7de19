"""Follows harmonic and free partials through a take, and subtracts them."""
