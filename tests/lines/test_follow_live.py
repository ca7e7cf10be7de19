import numpy as np
import pytest
from followed_live import RATE, delays_ms
from jack_server import jack_server
from played_lines import performance, pitches_in, starts_of

import timbrel
from instrument_builder.lines.listener import LineListener
from instrument_builder.resynthesis.fundamental import track_fundamental
from timbrel._following.live import LiveFollower
from timbrel._synth import Synth

TUNE = [(60, 0.4), (62, 0.3), (63, 0.4), (63, 0.4), (None, 0.5), (75, 0.3), (63, 0.5)]


@pytest.mark.parametrize(("semitones", "rate"), [(-17, 48_000), (0, 44_100), (9, 96_000)])
def test_each_note_is_heard_once_and_soon(semitones, rate):
    notes = [(pitch and pitch + semitones, seconds) for pitch, seconds in TUNE]
    sung, listener = performance(notes, vibrato=0.25, rate=rate), LineListener(rate)
    begun = [
        (at / rate, heard)
        for at in range(0, len(sung), 128)
        for heard in listener.hear(sung[at : at + 128])
        if heard.begins
    ]
    assert [heard.pitch for _, heard in begun] == pytest.approx(pitches_in(notes), abs=0.5)
    assert [heard.attacked for _, heard in begun] == [True, False, False, True, True, False]
    late = np.array([at for at, _ in begun]) - starts_of(notes)[[0, 1, 2, 3, 5, 6]]
    assert late.min() > 0
    assert late[[0, 4]].max() < 0.04


def test_noise_is_never_a_note():
    noise = np.cumsum(np.random.default_rng(0).normal(0, 0.01, 3 * RATE)) % 0.5
    for sound in (noise, np.diff(noise).clip(-0.03, 0.03) * 10):
        assert not list(LineListener(RATE).hear(sound))


def test_a_low_voice_is_moved_by_octaves_and_snapped_as_it_sings(instruments):
    sung = performance([(45.3, 0.6), (48.8, 0.6)], rate=RATE).astype(np.float32)
    synth = Synth(instruments["horn"], {"seed": 1})
    follower, blocks = LiveFollower(synth, instruments["horn"], {}, snap=True), []
    for at in range(0, len(sung) - 256, 256):
        follower.hear(sung[at : at + 256], at)
        blocks.append(synth.engine.render(256)[:1].copy())
    hz = track_fundamental(np.concatenate(blocks, axis=1)).at(np.array([0.6, 1.2]) * RATE)
    assert 69 + 12 * np.log2(hz / 440) == pytest.approx([57, 61], abs=0.05)
    assert "an octave higher" in follower.remarks[0]


def test_a_dead_input_and_a_noisy_one_are_each_remarked_on_once(instruments):
    follower = LiveFollower(Synth(instruments["horn"], {}), instruments["horn"], {}, snap=False)
    noise = np.random.default_rng(0).normal(0, 0.1, 9 * RATE)
    for second, block in enumerate(np.append(np.zeros(9 * RATE), noise).reshape(-1, RATE)):
        follower.hear(block, second * RATE)
    silent, noisy = follower.remarks
    assert "is silent" in silent
    assert "noise or chords" in noisy


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"follow": True}, "needs one instrument"),
        ({"follow": True, "instrument": {2: "oboe"}}, "with no channel"),
        ({"snap": True}, "snap needs follow"),
        ({"input": 0}, "input needs follow"),
    ],
)
def test_options_that_would_do_nothing_are_refused(options, cause):
    with pytest.raises(timbrel.TimbrelError, match=cause):
        timbrel.Live(**options)


def test_the_command_answers_through_jack_within_40_ms():
    with jack_server():  # it counts samples, so a busy machine changes nothing
        assert all(0 < delay < 40 for delay in delays_ms("trumpet", 60))
