"""Lines on an instrument whose takes swell, each at a pace of its own."""

from dataclasses import replace

import numpy as np
import pytest
from heard_notes import level_db, song
from made_notes import (
    RATE,
    additive,
    arrow,
    band_db,
    cents_of,
    during,
    hiss,
    modelled,
    timbre_of,
)

import timbrel
from instruments.model import Join, Stated
from instruments.pitch import hz_from_pitch

pytestmark = pytest.mark.kernels
SWELLS = {60: 0.03, 62: 0.5, 64: 0.15, 65: 0.7, 67: 0.3}  # by key, in seconds
LEVELS_DB = [0, -6, -20, -8, -2, -12, -24, -30]  # a formant at the fifth harmonic


def take(key, swell, lead_in=0.0):
    """A puff of breath, then a swell, and a ring of 60 dB in 1.2 s."""
    tone = additive(hz_from_pitch(key), LEVELS_DB, 3.2, seed=key)
    time = np.arange(len(tone)) / RATE
    tone *= np.clip((time - lead_in) / swell, 0.01, 1) * 10 ** (-2.5 * np.maximum(time - 2, 0))
    puff = hiss(len(tone), -42, 6000, 12_000) * np.exp(-np.maximum(time - lead_in, 0) / 0.015)
    return modelled(tone + puff * (time > lead_in), hz_from_pitch(key))


@pytest.fixture(scope="module")
def timbre():
    return timbre_of(*(take(key, swell, 0.1 * (key == 64)) for key, swell in SWELLS.items()))


def played(timbre, *notes, velocity=90, extra=(), **settings):
    """Each note is (start, end, key)."""
    timed = [(end, f"80{key:02x}00") for _, end, key in notes]
    timed += [(start, f"90{key:02x}{velocity:02x}") for start, _, key in notes]
    instrument = timbrel.Instrument(timbre)
    return timbrel.render(song(*extra, *timed), instrument, reverb=0, seed=1, **settings)


def line(keys, seconds, overlap):
    return [(n * seconds, (n + 1) * seconds + overlap, key) for n, key in enumerate(keys)]


def levels_db(sound, start, stop):
    return np.array([level_db(sound, at, at + 0.015) for at in np.arange(start, stop, 0.005)])


def speak_ms(sound):
    return 5 * np.argmax(levels_db(sound, 0, 1) > level_db(sound, 0.9, 1.3) - 6) + 7


def dip_db(sound, at):
    return level_db(sound, at - 0.15, at - 0.05) - levels_db(sound, at - 0.03, at + 0.1).min()


def breath_db(sound, at):
    return band_db(during(sound[:, 0], at - 0.03, at + 0.05), 7000, 11_000)


def test_every_key_speaks_soon_and_a_scale_is_even(timbre):
    keys = range(60, 68)
    assert max(speak_ms(played(timbre, (0, 1.3, key))) for key in keys) <= 70
    assert np.ptp([level_db(played(timbre, (0, 0.12, key)), 0, 0.15) for key in keys]) < 2.5


def test_soft_notes_speak_more_slowly_than_loud_ones(timbre):
    soft, loud = (speak_ms(played(timbre, (0, 1.3, 65), velocity=v)) for v in (25, 127))
    assert 1.5 * loud < soft < 110


def test_a_take_that_is_slow_to_find_its_pitch_plays_short_notes_in_tune():
    def flat_at_first(time):
        return -45 * np.clip(2 - time / 0.5, 0, 1)

    timbre = timbre_of(modelled(additive(220, LEVELS_DB, 3, cents=flat_at_first), 220))
    first, joined, recorded = (
        cents_of(played(timbre, *notes, as_recorded=plain)[:, 0], 220)[1080:1250].mean()
        for notes, plain in (
            ([(1, 1.3, 57)], False),
            ([(0.6, 1, 64), (1, 1.3, 57)], False),
            ([(1, 1.3, 57)], True),
        )
    )
    assert abs(first) < 12 and abs(joined) < 12 and recorded < -30


def test_as_recorded_keeps_the_swell_and_joins_nothing(timbre):
    assert speak_ms(played(timbre, (0, 1.3, 65), as_recorded=True)) == pytest.approx(350, abs=50)
    sound = played(timbre, *line([60, 64], 0.5, 0.02), as_recorded=True)
    assert level_db(sound, 0.55, 0.65, 60) > level_db(sound, 0.35, 0.45, 60) - 10


@pytest.mark.parametrize("overlap", [-0.02, 0, 0.02, 0.07])
@pytest.mark.parametrize("legato", [False, True])
def test_the_old_pitch_goes_and_the_new_one_comes_through_a_dip(timbre, overlap, legato):
    sound = played(timbre, *line([60, 64, 67, 62], 0.3, overlap), legato=legato)
    for at, old, new in ((0.6, 64, 67), (0.9, 67, 62)):
        assert 1 < dip_db(sound, at) < 11
        before = level_db(sound, at - 0.14, at - 0.04, old)
        assert level_db(sound, at + 0.04, at + 0.14, old) < before - 24
        assert level_db(sound, at + 0.02, at + 0.12, new) > before - 4


@pytest.mark.parametrize(
    ("overlap", "legato", "tongued"), [(0, False, True), (0.02, False, False), (0, True, False)]
)
def test_only_a_tongued_note_has_a_breath_of_its_own(timbre, overlap, legato, tongued):
    sound = played(timbre, *line([62, 60], 0.5, overlap), legato=legato)
    against_db = breath_db(sound, 0.5) - breath_db(played(timbre, (0.5, 1, 60)), 0.5)
    assert against_db > -10 if tongued else against_db < -20


@pytest.mark.parametrize("seconds", [0.2, 0.5])
@pytest.mark.parametrize("legato", [False, True])
def test_a_repeated_key_is_articulated(timbre, seconds, legato):
    assert 6 < dip_db(played(timbre, *line([62] * 3, seconds, 0), legato=legato), 2 * seconds) < 16


def test_a_trill_has_one_pitch_at_a_time(timbre):
    sound = played(timbre, *line([60, 67] * 6, 0.08, 0.015))
    low, high = (np.abs(arrow(sound[:, 0], hz_from_pitch(key), 60)) for key in (60, 67))
    middles = 80 * np.arange(2, 12, 2) + 60
    assert (low[middles] > 8 * high[middles]).all()
    assert (high[middles + 80] > 8 * low[middles + 80]).all()


def test_a_grace_note_does_not_ring_under_the_note_that_it_leads_to(timbre):
    sound = played(timbre, (0, 0.4, 60), (0.4, 0.425, 67), (0.425, 1, 64))
    assert level_db(sound, 0.5, 0.62, 67) < level_db(sound, 0.5, 0.62, 64) - 40


@pytest.mark.parametrize("gap", [0.002, 0.006, 0.01])
def test_a_slurred_line_that_fades_in_from_nothing_is_heard(timbre, gap):
    notes, fading_in = line([60, 62, 64], 0.3, -gap), [(0, "b00b00"), (0.4, "b00b7f")]
    sound, full = (played(timbre, *notes, extra=each, legato=True) for each in (fading_in, []))
    assert level_db(sound, 0.7, 0.85) == pytest.approx(level_db(full, 0.7, 0.85), abs=1)


@pytest.mark.parametrize("gap", [0, 0.02, 0.1])
def test_legato_leaves_the_note_that_is_held_under_a_melody(timbre, gap):
    sound = played(timbre, (0, 1.6, 60), *line([67, 64, 65, 62], 0.4, -gap), legato=True)
    alone = played(timbre, (0, 1.6, 60))
    for at in np.arange(0.1, 1.4, 0.05):
        wanted = level_db(alone, at, at + 0.12, 60)
        assert level_db(sound, at, at + 0.12, 60) == pytest.approx(wanted, abs=1.5)
    assert level_db(sound, 0.52, 0.64, 67) < level_db(sound, 0.15, 0.27, 67) - 24


def test_the_last_note_rings_out(timbre):
    last, alone = played(timbre, *line([60, 64], 0.5, 0.02)), played(timbre, (0.5, 1.02, 64))
    assert level_db(last, 1.2, 1.4) == pytest.approx(level_db(alone, 1.2, 1.4), abs=1.5)
    assert level_db(last, 1.2, 1.4) > level_db(last, 0.7, 0.9) - 20


NO_LINES = {
    "a note held under a melody": [(0, 1.5, 60), (0.3, 0.62, 64), (0.6, 0.92, 67), (0.9, 1.5, 65)],
    "chords": [(0, 0.5, 60), (0.01, 0.5, 64), (0.5, 1.5, 67), (0.51, 1.5, 71)],
    "overlapping chords": [(0, 0.53, 60), (0, 0.52, 64), (0.5, 1.5, 67), (0.5, 1.5, 71)],
    "a rolled chord": [(0, 1.5, 60), (0.08, 1.5, 64), (0.16, 1.5, 67)],
    "a slowly rolled one, then a note": [(0, 0.6, 60), (0.15, 0.6, 64), (0.6, 1.5, 67)],
}


@pytest.mark.parametrize("case", NO_LINES)
def test_what_is_no_line_is_left_alone(timbre, case):
    notes = NO_LINES[case]
    sound, alone = played(timbre, *notes), played(timbre, notes[0])
    for at in np.arange(0.1, 0.9, 0.05):
        wanted = level_db(alone, at, at + 0.12, 60)
        assert level_db(sound, at, at + 0.12, 60) == pytest.approx(wanted, abs=1.5)


def test_a_note_that_gave_way_returns_if_it_is_held(timbre):
    sound = played(timbre, (0, 0.37, 64), (0.3, 1.5, 60), (0.6, 1.5, 67))
    held_db = level_db(sound, 0.45, 0.58, 60)
    assert level_db(sound, 0.8, 0.95, 60) == pytest.approx(held_db, abs=1.5)
    assert level_db(sound, 1.55, 1.7, 60) > held_db - 12


def test_a_note_that_gave_way_returns_as_soon_as_an_ornament_is_over(timbre):
    sound = played(timbre, (0, 0.37, 64), (0.3, 1.5, 60), (0.6, 0.64, 67))
    assert level_db(sound, 0.67, 0.73, 60) > level_db(sound, 0.45, 0.58, 60) - 2


def test_the_pedal_holds_the_notes_of_a_line(timbre):
    sound = played(timbre, *line([60, 64], 0.5, 0.02), extra=[(0, "b0407f"), (1.2, "b04000")])
    assert level_db(sound, 0.6, 0.9, 60) == pytest.approx(level_db(sound, 0.2, 0.5, 60), abs=1.5)


def left_alone(timbre):
    notes = line([60, 62, 62], 0.4, 0)
    return np.array_equal(played(timbre, *notes), played(timbre, *notes, as_recorded=True))


def test_pads_and_plucked_strings_are_played_as_recorded(timbre):
    assert left_alone(timbre_of(take(60, 1.2), take(62, 1.0)))
    drawn = [replace(note, stated=Stated.ATTACK) for note in timbre.notes]
    assert left_alone(replace(timbre, notes=tuple(drawn)))
    plucked = additive(hz_from_pitch(60), LEVELS_DB, decay_db=15)
    assert left_alone(timbre_of(modelled(plucked, hz_from_pitch(60), sustains=False)))
    assert not left_alone(timbre)
    assert not left_alone(timbre_of(take(59, 0.05), take(60, 0.9), take(62, 1.0)))


def preset(swell, release_seconds):
    """As a SoundFont's, whose envelopes are its author's."""
    note = take(60, swell)
    marks = replace(note.landmarks, release_seconds=release_seconds)
    return timbre_of(replace(note, landmarks=marks, stated=Stated.ATTACK))


def test_a_preset_that_speaks_slowly_but_stops_soon_plays_lines_without_holes():
    viola = preset(0.3, 0.3)
    assert speak_ms(played(viola, (0, 1.3, 60))) > 120
    sound = played(viola, *line([60, 64, 64], 0.5, 0))
    assert dip_db(sound, 0.5) < 11 and 6 < dip_db(sound, 1) < 16
    assert level_db(sound, 0.52, 0.62, 64) > level_db(sound, 0.85, 0.95, 64) - 4


@pytest.mark.parametrize(("swell", "release_seconds"), [(0.7, 0.2), (0.3, 1), (0.02, 3)])
def test_a_preset_with_a_slow_attack_or_a_long_ring_is_a_pad(swell, release_seconds):
    assert left_alone(preset(swell, release_seconds))


def test_an_instrument_joins_as_its_own_player_did(timbre):
    smooth, marked = Join(2, 0.08, 0.5, 0.06, 0), Join(-2, 0.06, 14, 0.005, 0)
    learned = replace(timbre, joins=(smooth, marked) * 8)
    sound = played(learned, *line([60, 62, 60], 0.4, 0), legato=True)
    assert dip_db(sound, 0.4) + 2 < dip_db(sound, 0.8)
    cents = cents_of(sound[:, 0], hz_from_pitch(61), 90)
    up, down = (np.sum(np.abs(cents[at : at + 120]) < 80) for at in (390, 790))
    assert up > 35 and up > 1.4 * down


def test_an_added_vibrato_starts_late_varies_and_follows_the_resonances(timbre):
    sound, hz = played(timbre, (0, 4, 60), add_vibrato=True, walk=0)[:, 0], hz_from_pitch(60)
    cents = cents_of(sound, hz)
    assert np.ptp(cents[100:220]) < 4 and 9 < cents[1000:3900].std() < 20
    rising = np.flatnonzero((cents[1000:3900] < 0) & (cents[1001:3901] >= 0))
    assert np.diff(rising).mean() == pytest.approx(182, abs=18) and np.ptp(np.diff(rising)) > 5
    under, over = (np.abs(arrow(sound, number * hz, 80))[1000:3900] for number in (4, 6))
    assert np.corrcoef(under, cents[1000:3900])[0, 1] > 0.7
    assert np.corrcoef(over, cents[1000:3900])[0, 1] < -0.7


def test_a_take_with_its_own_vibrato_gets_no_more():
    sung = additive(220, LEVELS_DB, 2, cents=lambda t: 30 * np.sin(2 * np.pi * 5 * t))
    timbre = timbre_of(modelled(sung, 220))
    added, own = (played(timbre, (0, 1.5, 57), add_vibrato=each) for each in (True, False))
    assert np.array_equal(added, own)
