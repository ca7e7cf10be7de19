"""The records in which the kernels find instruments.

Tables are reached through their addresses, so that an instrument can be loaded while others play.
The Patch that made a record keeps its tables alive.
"""

import numpy as np

from instruments.bands import BANDS
from instruments.kernels import Record, array_at, inner, record, table_of
from instruments.model import ONSET_TIMES

MAX_TIMBRES = 4
FULL_SHAPE = 50_000.0  # a shape table holds this times the fourth root of a share of the amplitude
UNDAMPED = 0.7  # the log ratio up to which partials take the whole of a recorded release

# Columns of a note's frame table, and of its noise's. SHARE is of the power; for noise, as a shape.
TIME, LEVEL_DB, SHARE, EXCESS_DB, CENTS, VIBRATO_CENTS, VIBRATO_HZ, TOP, FREE_TOP = range(9)
SPOKEN_EXCESS_DB = 9  # in place of EXCESS_DB, for a note that is hurried and levelled
SWELL_DB = 10  # a held note's slow level, against that at its end
SPOKEN_CENTS = 11  # in place of CENTS, for a note that is hurried and levelled
FRAME_COLUMNS, NOISE_COLUMNS = 12, 3
WARP_POINTS = 13
# Rows of a note's table of partials. A voice blends the first PARAMETERS of them.
RATIO, LOG_RATIO, TREMOLO_COS, TREMOLO_SIN, WALK_DB, WALK_TURNS, WALK_KEEP, START = range(8)
PARAMETERS, PARTIAL_ROWS = 7, 9
# Rows of its table of modes. The last two have a row for each channel.
MODE_HZ, MODE_DECAY, MODE_RISE, MODE_LEVEL, MODE_START = 0, 1, 2, 3, 5
MODE_ROWS = 7
BY_VELOCITY, BY_KEY = range(2)  # rows of its tapers, in dB from its own level

NOTE = record(
    pitch="f8",
    hz="f8",
    detune="f8",  # semitones from its pitch to what sounds
    velocity="f8",
    gain_db="f8",  # at velocity 127, were loudness to follow the square of velocity
    attack="f8",
    played_attack="f8",
    speech_limits=("f8", (2,)),  # these four are from speech.py; all 0 if it is left as recorded
    speech_seconds="f8",
    warp=("f8", (WARP_POINTS,)),
    swell="f8",
    sustain_start="f8",
    sustain_end="f8",
    loop="f8",  # seconds before that end, round which a beating note goes; else 0
    release="f8",
    decay_db="f8",
    damping="f8",  # nepers that its release takes from an overtone, for each of its log ratio
    vibrato_turns="f8",  # at the onset
    vibrato_cents="f8",  # its mean depth
    drift_turns="f8",  # each second, for one step of the drift table
    sustains="i8",
    transposes="i8",
    one_shot="i8",
    sampled="i8",  # it was designed in a sampler, where time runs with the pitch
    choke_group="i8",
    zone=("i8", (4,)),
    softer="i8",  # the addresses of the same sound's takes at the next velocities, or 0
    louder="i8",
    off_by="i8",
    off_seconds="f8",
    loudest_db="f8",  # that its author's velocity curve reaches
    channels="i8",
    harmonics="i8",
    partials="i8",
    modes="i8",
    frames="i8",  # 0 until the tables are loaded
    noise_frames="i8",
    onset_gain=("f4", (len(ONSET_TIMES),)),
    coherence=("f4", (BANDS,)),
    frame_table="i8",  # addresses of the tables below
    shape_table="i8",
    drift_table="i8",
    partial_table="i8",
    mode_table="i8",
    noise_frame_table="i8",
    noise_table="i8",
    taper_table="i8",  # 0 unless an author gave it curves
)
NOTE_BYTES = NOTE.itemsize
frames_of = table_of("frame_table", np.float32, "frames", FRAME_COLUMNS)
shapes_of = table_of("shape_table", np.uint16, "frames", "channels", "partials")
drifts_of = table_of("drift_table", np.int16, "frames", "channels", "partials")  # to the next frame
partials_of = table_of("partial_table", np.float32, PARTIAL_ROWS, "partials")
modes_of = table_of("mode_table", np.float32, MODE_ROWS, "modes")  # the shortest-lived first
noise_frames_of = table_of("noise_frame_table", np.float32, "noise_frames", NOISE_COLUMNS)
noise_shapes_of = table_of("noise_table", np.uint16, "noise_frames", "channels", BANDS)
tapers_of = table_of("taper_table", np.float32, 2, 128)

# A layer lists its notes by rising pitch. Takes of one pitch share a group.
PLACE = record(note="i8", group="i8")
LAYER = record(velocity="f8", first="i8", count="i8")
TIMBRE = record(
    notes="i8",
    note_count="i8",
    layers="i8",
    layer_count="i8",
    places="i8",
    place_count="i8",
    zoned="i8",
    formant_share="f8",
)
notes_of = table_of("notes", NOTE, "note_count")
layers_of = table_of("layers", LAYER, "layer_count")
places_of = table_of("places", PLACE, "place_count")


@inner
def note_at(address: int) -> Record:
    return array_at(address, (1,), NOTE)[0]
