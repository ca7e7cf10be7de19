import numpy as np
import pytest
from made_notes import RATE, additive, arrow, decibels, during, hiss, modelled, play, timbre_of
from scipy import signal

from instruments.pitch import pitch_from_hz

HZ = 392.0
LEVELS = -4.0 * np.arange(8)


def pair(beat_hz, seconds=2.0, **shape):
    """Two reeds or strings, the second sharper and softer."""
    first = additive(HZ, LEVELS, seconds, **shape)
    return first + 0.6 * additive(HZ + beat_hz, LEVELS, seconds, seed=1, **shape)


def held(take, seconds, *, sustains=True, **settings):
    note = modelled(take, HZ, sustains=sustains)
    return play(timbre_of(note), pitch_from_hz(note.frequency_hz), seconds, **settings)[0]


def beats_ms(sound, number=1, slope_db=0):
    """The times between the troughs of a harmonic, from half a second on."""
    levels = 20 * np.log10(np.abs(arrow(sound, number * HZ, 80)))
    levels += slope_db * np.arange(len(levels)) / 1000
    return np.diff(signal.find_peaks(-levels[500:-100], prominence=6)[0])


@pytest.mark.parametrize("as_recorded", [False, True])
@pytest.mark.parametrize("beat_hz", [1.7, 3.3, 6.1])
def test_two_reeds_keep_their_beat_through_a_long_note(beat_hz, as_recorded):
    take = pair(beat_hz)
    sound = held(take + hiss(len(take), -65), 9, AS_RECORDED=as_recorded)
    for number in (1, 2, 3):
        gaps = beats_ms(sound, number)
        assert len(gaps) >= 8 * number * beat_hz - 1
        assert np.abs(gaps * number * beat_hz / 1000 - 1).max() < 0.15
        assert gaps.mean() == pytest.approx(1000 / (number * beat_hz), rel=0.01)


def test_the_loop_makes_no_click_and_keeps_both_pitches():
    sound = held(pair(6.1), 8, WALK=0, NOISE=0)
    treble = signal.sosfilt(signal.butter(12, 5000, "high", fs=RATE, output="sos"), sound)
    assert 20 * np.log10(np.abs(during(treble, 0.5, 8)).max()) < decibels(sound) - 55
    spectrum = np.abs(np.fft.rfft(during(sound, 3, 8) * np.hanning(5 * RATE)))
    peaks = signal.find_peaks(spectrum[: 5 * 500], spectrum.max() / 5)[0] / 5
    assert peaks == pytest.approx([HZ, HZ + 6.1], abs=0.3)


def test_strings_that_were_cut_off_go_on_beating_as_they_fade():
    sound = held(pair(3.3, 2.5, decay_db=8), 6, sustains=False)
    assert beats_ms(sound, slope_db=8) == pytest.approx(1000 / 3.3, rel=0.1)
    early, late = (decibels(during(sound, start, start + 0.91)) for start in (1, 5))
    assert early - late == pytest.approx(32, abs=3)


def test_a_note_that_moves_by_chance_gets_no_period():
    drift = signal.resample(np.random.default_rng(5).normal(size=24), 2 * RATE)
    sound = held(additive(HZ, LEVELS, 2) * 10 ** (drift / 20), 20, WALK=0)
    levels = np.log(np.abs(arrow(sound, HZ)))[2000:-100]
    levels -= levels.mean()
    likeness = signal.correlate(levels, levels)[len(levels) + 300 :][:2500] / (levels @ levels)
    assert likeness.max() < 0.6


def test_a_short_take_that_swells_does_not_sag_when_it_turns_back():
    swell = 10 ** (np.linspace(-7, 0, round(1.1 * RATE)) / 20)
    sound = held(additive(HZ, LEVELS, 1.1) * swell, 1.6, WALK=0)
    end, *later = (decibels(during(sound, at, at + 0.1)) for at in np.arange(0.85, 1.5, 0.1))
    assert min(later) > end - 1
