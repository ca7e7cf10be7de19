import subprocess
import sys

import mido
import numpy as np
import pytest
from played_lines import RATE, in_noise, performance, pitches_in, starts_of
from sampled_sets import save, tone
from scipy import signal

import timbrel
from instrument_builder.resynthesis.fundamental import track_fundamental

OUT = 48_000
TUNE = [(60, 0.5), (62.3, 0.4), (67, 0.5), (67, 0.4), (None, 0.4), (64.8, 0.6)]
STRUMMED = (40, 47, 52, 56, 59, 64)  # all harmonics of one pitch, an octave under the bass
DRY = {"reverb": 0, "seed": 1}


def followed(folder, audio, instrument, **options):
    sound = save(folder / "line.wav", audio, RATE)
    return np.asarray(timbrel.follow(sound, instrument, **DRY, **options))[:, 0]


def pitches_at(audio, seconds):
    hz = track_fundamental(audio[None]).at(np.asarray(seconds) * OUT)
    return 69 + 12 * np.log2(hz / 440 + 1e-9)


def middles(notes):
    edges = starts_of(notes)
    return ((edges[:-1] + edges[1:]) / 2)[[pitch is not None for pitch, _ in notes]]


def levels_db(audio, rate, seconds):
    power = signal.fftconvolve(audio**2, np.hanning(rate // 40) / (rate // 80), "same")
    return 10 * np.log10(np.abs(power[(np.asarray(seconds) * rate).astype(int)]) + 1e-12)


def strikes(audio):
    levels = levels_db(audio, OUT, np.arange(0, len(audio) / OUT - 0.01, 0.005)).clip(-70)
    return signal.find_peaks(levels, prominence=4)[0] * 0.005


def test_slides_and_vibrato_are_followed_within_8_cents(tmp_path, instruments):
    notes = [(57, 0.7), (64, 0.8), (62.4, 0.7)]
    sung = performance(notes, glide=0.3, vibrato=0.3, rate=OUT)
    audio = followed(tmp_path, sung[::2], instruments["horn"])
    seconds = np.arange(0.35, 2.3, 0.01)
    errors = pitches_at(audio, seconds) - pitches_at(sung.astype(np.float32), seconds)
    assert np.sqrt(np.mean(errors**2)) < 0.08


def test_level_is_followed_and_louder_is_brighter(tmp_path, instruments):
    sung = performance([(65, 2.0)])
    sung *= 10 ** (np.linspace(-22, 4, len(sung)) / 20)
    audio, seconds = followed(tmp_path, sung, instruments["horn"]), np.arange(0.4, 2.1, 0.05)
    assert np.ptp(levels_db(audio, OUT, seconds) - levels_db(sung, RATE, seconds)) < 2
    treble = signal.sosfilt(signal.butter(6, 1200, "high", fs=OUT, output="sos"), audio)
    soft, loud = levels_db(treble, OUT, [0.4, 2.0]) - levels_db(audio, OUT, [0.4, 2.0])
    assert loud > soft + 10


def test_a_wide_slur_changes_voice_with_no_gap(tmp_path, instruments):
    notes = [(57, 0.5), (74, 0.5)]
    audio = followed(tmp_path, performance(notes), instruments["horn"])
    assert pitches_at(audio, middles(notes)) == pytest.approx([57, 74], abs=0.05)
    assert np.ptp(levels_db(audio, OUT, np.arange(0.6, 0.8, 0.005))) < 4
    assert np.abs(audio[-OUT // 20 :]).max() < 1e-3  # neither voice is left sounding


def test_a_slur_has_no_attack_and_a_repeat_has_one(tmp_path, instruments):
    audio = followed(tmp_path, performance(TUNE), instruments["horn"])
    near = np.arange(-0.1, 0.1, 0.005)
    dips = [np.ptp(levels_db(audio, OUT, start + near)) for start in starts_of(TUNE)[1:4]]
    assert max(dips[:2]) < 2
    assert 7 < dips[2] < 20


def test_breaths_consonants_and_the_room_make_no_notes(tmp_path, instruments):
    notes = [(60, 0.5), (None, 1.2), (62, 0.5)]
    sung, noise = in_noise(performance(notes), 25), np.random.default_rng(3).normal(size=RATE // 5)
    sung += 0.001 * np.sin(2 * np.pi * 100 * np.arange(len(sung)) / RATE)
    for at, band in ((1.1, [500, 2500]), (1.6, [4000, 9000])):
        hiss = signal.sosfilt(signal.butter(2, band, "band", fs=RATE, output="sos"), noise)
        sung[round(at * RATE) :][: len(hiss)] += 0.2 * hiss * np.hanning(len(hiss))
    audio = followed(tmp_path, sung, instruments["harp"], release=0.05)
    assert strikes(audio) == pytest.approx([0.22, 1.92], abs=0.04)


def test_a_plucked_instrument_gets_one_steady_stroke_for_each_note(tmp_path, instruments):
    audio = followed(tmp_path, performance(TUNE, vibrato=0.4, glide=0.08), instruments["harp"])
    assert strikes(audio) == pytest.approx(starts_of(TUNE)[[0, 1, 2, 3, 5]] + 0.01, abs=0.035)
    assert np.ptp(pitches_at(audio, np.arange(0.3, 0.6, 0.01))) < 0.05


def test_a_line_moves_into_the_range_by_octaves_unless_it_is_transposed(tmp_path, instruments):
    notes = [(43, 0.5), (47, 0.5), (50, 0.5)]
    sung, horn = performance(notes), instruments["horn"]
    with pytest.warns(timbrel.TimbrelWarning, match="an octave higher, in the range of horn"):
        heard = {12: followed(tmp_path, sung, horn)}
    heard |= {step: followed(tmp_path, sung, horn, transpose=step) for step in (0, 19)}
    for step, audio in heard.items():
        assert pitches_at(audio, middles(notes)) - step == pytest.approx([43, 47, 50], abs=0.05)


@pytest.mark.parametrize(("options", "away"), [({"snap": True}, 0), ({"a4": 446}, 0.234)])
def test_snapping_tunes_the_notes_and_keeps_their_vibrato(tmp_path, instruments, options, away):
    sung = performance([(60.35, 1.2), (63.9, 1.2)], vibrato=0.3)
    audio = followed(tmp_path, sung, instruments["horn"], **options)
    for start, key in ((0.45, 60), (1.65, 64)):
        pitches = pitches_at(audio, start + np.arange(0, 4 / 5.5, 0.005))
        assert pitches.mean() == pytest.approx(key + away, abs=0.03)
        assert pitches.std() * np.sqrt(2) == pytest.approx(0.3, abs=0.05)


def test_a_hybrid_follows_and_its_morph_sweeps(tmp_path, instruments):
    hybrid = timbrel.morph(instruments["horn"], "oboe")
    sung = performance([(65, 1.5)])
    swept, fixed = (followed(tmp_path, sung, hybrid, morph=each) for each in ("0:1", 0))
    assert pitches_at(swept, [0.5, 1.5]) == pytest.approx([65, 65], abs=0.1)
    late = slice(round(1.4 * OUT), round(1.6 * OUT))
    shapes = [np.abs(np.fft.rfft(each[late])) for each in (swept, fixed)]
    assert np.corrcoef(shapes)[0, 1] < 0.9


def test_a_midi_file_holds_the_notes_and_plays_their_bends_and_levels(tmp_path, instruments):
    sung = performance(TUNE, vibrato=0.2, rate=OUT)
    sung *= 10 ** (4 * np.sin(5 * np.arange(len(sung)) / OUT) / 20)
    timbrel.follow_file(save(tmp_path / "a.wav", sung, OUT), tmp_path / "a.mid")
    keys = [each.note for each in mido.MidiFile(tmp_path / "a.mid") if each.type == "note_on"]
    assert keys == [round(pitch) for pitch in pitches_in(TUNE)]
    audio = np.asarray(timbrel.render(tmp_path / "a.mid", instruments["horn"], vibrato=0, **DRY))
    seconds = (middles(TUNE)[:, None] + [-0.05, 0, 0.05, 0.1]).ravel()
    wanted = pitches_at(sung.astype(np.float32), seconds)
    assert pitches_at(audio[:, 0], seconds) == pytest.approx(wanted, abs=0.15)
    assert np.ptp(levels_db(audio[:, 0], OUT, seconds) - levels_db(sung, OUT, seconds)) < 3


@pytest.mark.parametrize(
    ("audio", "cause"),
    [
        (np.zeros(RATE), "is silent"),
        (np.random.default_rng(0).normal(0, 0.1, 2 * RATE), "holds only noise"),
        (sum(tone(key, 1.5, rate=RATE) for key in (60, 64, 67)) / 3, "holds chords"),
        (sum(tone(key, 1.5, rate=RATE, decay=2) for key in (45, 57, 60, 64)) / 4, "holds chords"),
        (sum(tone(key, 1.5, rate=RATE, decay=2) for key in STRUMMED) / 6, "holds chords"),
        (tone(48, 1.5, rate=RATE) / 2 + tone(64, 1.5, rate=RATE) / 8, "holds chords"),
        (tone(60, 0.01, rate=RATE), "no line to follow"),
    ],
    ids=["silence", "noise", "major", "minor", "strummed", "loud bass", "click"],
)
def test_what_is_no_line_is_refused_with_the_cause(tmp_path, audio, cause):
    with pytest.raises(timbrel.TimbrelError, match=rf"a\.wav: .*{cause}"):
        timbrel.follow_file(save(tmp_path / "a.wav", audio, RATE), tmp_path / "b.wav", "oboe")
    assert not (tmp_path / "b.wav").exists()


def test_wrong_outputs_are_refused(tmp_path):
    sound = save(tmp_path / "a.wav", performance(TUNE), RATE)
    for arguments, options, cause in (
        ((sound, "oboe"), {}, "is the input"),
        ((tmp_path / "b.wav",), {}, "needs an instrument"),
        ((tmp_path / "b.mid",), {"reverb": 0.5}, "no use for reverb"),
    ):
        with pytest.raises(timbrel.TimbrelError, match=cause):
            timbrel.follow_file(sound, *arguments, **options)


def test_the_command_writes_the_file_and_says_how_it_moved_the_line(tmp_path):
    save(tmp_path / "hum.flac", performance([(45, 0.4), (48, 0.4)]), RATE)
    command = [sys.executable, "-m", "timbrel", "follow", "hum.flac", "-i", "oboe", "-o", "a.wav"]
    done = subprocess.run([*command, "--reverb", "0"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.startswith("a.wav: ")
    assert "higher, in the range of oboe" in done.stderr
