"""For `resynth`: a recording's partials and noise into sound, stretched, transposed and reshaped.

The oscillators and the frames of noise are the engine's. What is here takes the place of a voice.
"""
