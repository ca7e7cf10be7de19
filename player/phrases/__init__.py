"""A Phrase into sound, stretched, transposed and reshaped."""
