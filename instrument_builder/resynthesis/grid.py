"""The rate and the blocks on which every recording is analysed, whatever its file has."""

RATE = 48_000
HOP = 128  # samples in a block
LOWEST_HZ, HIGHEST_HZ = 18.0, 20_500.0
