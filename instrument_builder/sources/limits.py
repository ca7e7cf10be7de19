"""How much a source may ask for. Each limit is far above real use and bounds time or memory."""

MAX_FILES = 20_000  # recordings in one build, and takes from one SFZ file
MAX_FOLDER_ENTRIES = 200_000
MAX_FILE_SECONDS = 1200.0
MAX_TAKE_SECONDS = 120.0  # the rest of a longer note is not read
MAX_DECODED_VALUES = 120_000_000  # samples times channels held at once: 480 MB
MAX_CHANNELS = 64
LOWEST_RATE, HIGHEST_RATE = 2_000, 768_000

MAX_UNPACKED_BYTES = 8_000_000_000  # of a zip
FREE_UNPACKED_BYTES, MAX_UNPACKED_RATIO = 256_000_000, 100  # and no more than this for its size
MAX_LIBRARY_FILES = 1_000  # instrument files in a zip

MAX_TEXT_BYTES = 16_000_000  # a map, or an SFZ file with its includes and definitions expanded
MAX_INCLUDE_DEPTH = 16
MAX_INCLUDES = 10_000
MAX_CURVES = 256
MAX_REGIONS = 50_000
MAX_OPCODES = 5_000_000  # summed over the regions, with what they inherit
MAX_LAYERS = 64  # regions or zones that sound on one note

MAX_TABLE_BYTES = 32_000_000  # a SoundFont's presets, zones and sample headers
MAX_PRESETS = 4_096
MAX_PRESET_ZONES = 20_000
MAX_FONT_ZONES = 500_000  # summed over the presets that are read
MAX_FONT_VOICES = 200_000  # summed over the takes, each of which plays one or more zones
MAX_MODULATORS = 256  # in one zone
MAX_SAMPLE_VALUES = 30_000_000  # one SoundFont sample, decoded
