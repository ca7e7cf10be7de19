"""Serra's analysis as his paper has it, which `build` offers beside its own.

Sections are those of *Musical Sound Modeling with Sinusoids plus Noise* (1997), whose equations
have no numbers. It leaves windows, thresholds and durations to the user, so ours are heuristics.
"""
