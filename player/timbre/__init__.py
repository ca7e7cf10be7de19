"""What one voice should sound like at a pitch, a velocity and a morph position."""
