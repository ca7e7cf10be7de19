"""The records in which the kernels find instruments and keep voices.

Tables are reached through their addresses, so that an instrument can be loaded while others play.
The Patch that made a record keeps its tables alive.
"""

from typing import Any

import numpy as np

from instruments.bands import BANDS
from instruments.model import MAX_FREE, MAX_HARMONICS, MAX_MODES, ONSET_TIMES
from player.controls import Control

Record = Any  # one element of a structured array, with its fields as attributes

MAX_TIMBRES = 4
MAX_SOURCES = 4 * MAX_TIMBRES  # two pitches in each of two layers
# A voice's slots: every timbre's modes, then their free partials, end where the harmonics start.
FIRST_HARMONIC = MAX_TIMBRES * (MAX_MODES + MAX_FREE)
SLOTS = FIRST_HARMONIC + MAX_HARMONICS
FULL_SHAPE = 50_000.0  # a shape table holds this times the fourth root of a share of the amplitude
UNDAMPED = 0.7  # the log ratio up to which partials take the whole of a recorded release

# Columns of a note's frame table, and of its noise's. SHARE is of the power; for noise, as a shape.
TIME, LEVEL_DB, SHARE, EXCESS_DB, CENTS, VIBRATO_CENTS, VIBRATO_HZ, TOP, FREE_TOP = range(9)
FRAME_COLUMNS, NOISE_COLUMNS = 9, 3
# Rows of a note's table of partials. A voice blends the first TRAITS of them.
RATIO, LOG_RATIO, TREMOLO_COS, TREMOLO_SIN, WALK_DB, WALK_TURNS, WALK_KEEP, START = range(8)
TRAITS, PARTIAL_ROWS = 7, 9
# Rows of its table of modes. The last two have a row for each channel.
MODE_HZ, MODE_DECAY, MODE_RISE, MODE_LEVEL, MODE_START = 0, 1, 2, 3, 5
MODE_ROWS = 7
# The parts of a hybrid that morph separately.
SPECTRUM, ENVELOPE, PITCH, NOISE = range(4)


def record(**fields: Any) -> np.dtype:
    """A structured type from `name=type` or `name=(type, shape)`."""
    specs = [
        (name, *kind) if isinstance(kind, tuple) else (name, kind) for name, kind in fields.items()
    ]
    return np.dtype(specs, align=True)


NOTE = record(
    pitch="f8",
    hz="f8",
    detune="f8",  # semitones from its pitch to what sounds
    velocity="f8",
    gain_db="f8",  # at velocity 127, were loudness to follow the square of velocity
    attack="f8",
    played_attack="f8",
    sustain_start="f8",
    sustain_end="f8",
    release="f8",
    decay_db="f8",
    damping="f8",  # nepers that its release takes from an overtone, for each of its log ratio
    vibrato_turns="f8",  # at the onset
    vibrato_cents="f8",  # its mean depth
    drift_turns="f8",  # each second, for one step of the drift table
    sustains="i8",
    transposes="i8",
    one_shot="i8",
    choke_group="i8",
    zone=("i8", (4,)),
    twin="i8",  # the address of its zone's note at another velocity, with which it blends; or 0
    channels="i8",
    harmonics="i8",
    partials="i8",
    modes="i8",
    frames="i8",  # 0 until the tables are loaded
    noise_frames="i8",
    onset_gain=("f4", (len(ONSET_TIMES),)),
    coherence=("f4", (BANDS,)),
    frame_table="i8",  # float32 (frame, FRAME_COLUMNS)
    shape_table="i8",  # uint16 (frame, channel, partial)
    drift_table="i8",  # int16 (frame, channel, partial): from this frame to the next
    partial_table="i8",  # float32 (PARTIAL_ROWS, partial)
    mode_table="i8",  # float32 (MODE_ROWS, mode), the shortest-lived first
    noise_frame_table="i8",  # float32 (frame, NOISE_COLUMNS)
    noise_table="i8",  # uint16 (frame, channel, band)
)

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

SOURCE = record(
    note="i8",
    timbre="i8",
    within="f8",  # its weight among the notes of its timbre
    stretch="f8",  # the voice's frequency over the note's
    held="f8",  # the part of that stretch against which formants stay wholly in place
    formant_share="f8",
    time="f8",
    frame="i8",
    noise_frame="i8",
    part="f8",
)

VOICE = record(
    tag="i8",
    channel="i8",
    key="i8",
    timbres="i8",
    timbre_count="i8",
    seed="u8",
    onset="i8",
    sample="i8",  # how far its partials have been advanced
    steps="i8",
    handover="i8",  # from this sample on, its partials go through the shared transform
    noise_handover="i8",
    noise_before="i8",  # the centres of the last two frames of its own attack noise
    noise_centre="i8",
    pitch="f8",
    first_pitch="f8",
    aim_pitch="f8",
    chosen_pitch="f8",  # for which its sources were last chosen
    velocity="f8",
    aim_velocity="f8",
    glide_seconds="f8",  # still to go
    pressure="f8",
    aim_pressure="f8",
    released="i8",  # the sample, or -1
    stopped="i8",
    release_done="f8",  # from 0 to 1
    fade_seconds="f8",  # of an attack that the user shapes; 0 leaves the recorded one
    skip_attack="i8",
    attack_scale="f8",
    attack="f8",
    release="f8",
    damping="f8",
    changed="i8",
    stale="i8",  # its traits are not yet those of its sources
    finished="i8",
    stereo="i8",
    one_shot="i8",
    choke_group="i8",
    level="f8",  # its amplitude, before the channel's gain
    tone="f8",  # the amplitude of its partials together
    gain="f8",  # of everything but its envelope
    vibrato_turns="f8",
    vibrato_cos="f8",
    vibrato_sin="f8",
    cents="f8",
    sounding="f8",  # the pitch of its fundamental
    tilt="f8",
    pan=("f8", (2,)),
    controls=("f8", (len(Control),)),
    mix=("f8", (4, MAX_TIMBRES)),
    leads=("i8", (MAX_TIMBRES,)),  # the notes whose modes and free partials it plays
    lead_hz=("f8", (MAX_TIMBRES,)),
    carried_db=("f8", (MAX_TIMBRES,)),  # keeps a decay's level as bends change its sources
    decayed_db=("f8", (MAX_TIMBRES,)),  # scratch
    mode_slots=("i8", (MAX_TIMBRES,)),
    free_slots=("i8", (MAX_TIMBRES,)),
    source_count="i8",
    sources=(SOURCE, (MAX_SOURCES,)),
    first="i8",  # the slots that sound
    first_free="i8",
    last="i8",
    ceiling="i8",  # no more of them than this are worth computing
    owned="i8",  # whether this lane sounds its partials
    changes="i8",  # of its channel, once its controls have caught up with them
    turn="i8",  # counts the strokes of its key, so that round robins take turns
    free_counts=("i8", (MAX_TIMBRES,)),  # how many of the free partials still sound
    bias_count="i8",
    bias=("f4", (2, MAX_HARMONICS)),  # what matching by frequency adds to matching by number
    reach="i8",  # how many harmonics its sources can give
    traits=("f4", (TRAITS, SLOTS)),
    shade=("f4", (SLOTS,)),
    walk=("f4", (2, SLOTS)),
    carrier_hz=("f4", (SLOTS,)),
    hz=("f4", (SLOTS,)),
    turns=("f4", (2, SLOTS)),
    heard_turns=("f4", (2, SLOTS)),
    amplitude=("f4", (2, SLOTS)),
)

RANDOM_COUNT = 1 << 14
SETUP = record(
    rate="f8",
    hop="i8",
    seed="u8",
    shape="i8",  # the exponent of Kreutzer's curves; 0 when the user chose none
    thirds="i8",
    most_partials="i8",  # 0 for all
    floor="f8",  # the amplitude under which a partial is skipped; 0 skips none
    random=("f4", (RANDOM_COUNT + SLOTS,)),  # uniform, with a variance of 1
    row=("f4", (MAX_HARMONICS + 3,)),  # scratch, from here on
    moved=("f4", (2, SLOTS)),
    lows=("u4", (MAX_HARMONICS,)),
    gains=("f4", (MAX_HARMONICS,)),
    bands=("f4", (3, BANDS)),
)
