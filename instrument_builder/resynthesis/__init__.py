"""For `resynth`: any recording, be it a melody, a chord or speech, into partials and noise.

Peaks, their linking, the heterodyne and the noise's bands are those of `analysis`. What is here
does without a note's one onset and one pitch.
"""
