"""What `timbrel.resynth` does to sounds whose truth is known."""

import numpy as np
import pytest
import soundfile
from scipy import optimize, signal

import timbrel

RATE = 48_000
TIMES = np.arange(RATE) / RATE
FADES = signal.windows.tukey(RATE, 0.05)
METHODS = ["sines", "yasas"]


def tone(hz, count=10, cents=0.0):
    turns = np.cumsum(np.broadcast_to(hz * 2 ** (cents / 1200), RATE)) / RATE
    return (
        0.15 * FADES * sum(np.sin(2 * np.pi * k * turns + k * k) / k for k in range(1, count + 1))
    )


def hiss(level, seed=0):
    return level * signal.lfilter([1, 1], 2, np.random.default_rng(seed).standard_normal(RATE))


def middle(samples):
    return samples[len(samples) // 5 : -len(samples) // 5]


def level_db(samples):
    return 10 * np.log10(np.mean(samples**2) + 1e-30)


def line(samples, near_hz):
    """The cents from `near_hz` and the level in dB of what lies within 3 % of it."""
    hz, density = signal.periodogram(middle(samples), RATE, "hann")
    near = np.abs(hz / near_hz - 1) < min(0.03, 60 / near_hz)
    cents = 1200 * np.log2(np.average(hz[near], weights=density[near]) / near_hz)
    return cents, 10 * np.log10(density[near].sum() * hz[1])


def vowel_levels(hz, first_hz, second_hz):
    centres = np.array([[first_hz], [second_hz], [2600], [3400]])
    return np.prod(1 / np.abs(1 - (hz / centres) ** 2 + 90j * hz / centres**2), axis=0) / hz


def vowel(pitch_hz, *formants_hz):
    hz = np.arange(pitch_hz, 5000, pitch_hz)
    samples = vowel_levels(hz, *formants_hz) @ np.sin(2 * np.pi * hz[:, None] * TIMES)
    return 0.5 * FADES * samples / np.abs(samples).max()


def formants_hz(samples, pitch_hz, guess):
    """Those of the vowel whose harmonics fit best."""
    hz = np.arange(pitch_hz, 1.4 * guess[1], pitch_hz)
    levels = np.array([line(samples, each)[1] for each in hz])

    def misfit(formants):
        return np.std(levels - 20 * np.log10(vowel_levels(hz, *formants)))

    return optimize.brute(misfit, [(0.6 * each, 1.6 * each) for each in guess], Ns=60, finish=None)


@pytest.mark.parametrize("method", METHODS)
def test_a_chord_keeps_the_pitch_and_level_of_its_partials(again, method):
    chord = tone(262, 3) + tone(415, 3) + tone(587, 3)
    played = again(chord, method=method)
    for hz in (262, 415, 587, 3 * 415, 3 * 587):
        assert abs(line(played, hz)[0]) < 3
        assert line(played, hz)[1] == pytest.approx(line(chord, hz)[1], abs=1)


def test_a_gliding_voice_is_followed_to_within_30_db(again):
    voice = tone(120, 25, cents=300 * np.sin(2 * np.pi * 1.5 * TIMES))
    assert level_db(again(voice, only="partials") - voice) < level_db(voice) - 30


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stretch", [0.5, 2])
def test_stretching_keeps_pitch_within_two_cents_and_level_within_a_db(again, method, stretch):
    played = again(tone(233.3), stretch=stretch, method=method)
    assert len(played) == stretch * RATE
    assert max(abs(line(played, k * 233.3)[0]) for k in (1, 2, 5)) < 2
    assert level_db(middle(played)) == pytest.approx(level_db(middle(tone(233.3))), abs=1)


def test_a_stretched_and_transposed_tone_has_no_clicks(again):
    played = again(tone(220, 5), stretch=3, transpose=3)
    above = signal.sosfilt(signal.butter(10, 3000, "high", fs=RATE, output="sos"), played)
    assert 20 * np.log10(np.abs(middle(above)).max()) < level_db(played) - 55


def test_stretching_keeps_the_pulses_of_a_low_voice(again):
    turns = np.cumsum(100 * 2 ** (np.sin(2 * np.pi * TIMES) / 6)) / RATE
    pulses = 0.02 * FADES * sum(np.cos(2 * np.pi * k * turns) for k in range(1, 26))
    played = again(pulses, stretch=2.5)
    crests_db = [level_db(middle(x) ** 2) / 2 - level_db(middle(x)) for x in (pulses, played)]
    assert crests_db[1] == pytest.approx(crests_db[0], abs=0.5)


@pytest.mark.parametrize("stretch", [0.7, 1, 4])
def test_attacks_land_on_time_and_keep_their_speed(again, stretch):
    onsets, blows = (0.1, 0.43, 0.7), np.zeros(RATE)
    for onset, hz in zip(onsets, (700, 1100, 1500), strict=True):
        age = np.maximum(TIMES - onset, 0)
        blows += (
            0.5 * np.sin(2 * np.pi * hz * age) * np.minimum(age / 0.01, 1) * np.exp(-age / 0.03)
        )
    played = again(blows, stretch=stretch)
    for onset in onsets:
        was, now = (
            np.abs(signal.hilbert(x))[round(at * RATE) - 960 :][:2880]
            for x, at in ((blows, onset), (played, onset * stretch))
        )
        for share in (0.1, 0.9):
            late = np.argmax(now > share * now.max()) - np.argmax(was > share * was.max())
            assert abs(late) / RATE < 0.0015
        assert level_db(now[:720]) < level_db(now[960:]) - 40


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("pitch_hz", "formants"), [(131, (700, 1200)), (147, (450, 1900))])
def test_a_vowel_up_a_fifth_keeps_its_formants_within_4_percent(again, method, pitch_hz, formants):
    played, higher_hz = (
        again(vowel(pitch_hz, *formants), transpose=7, method=method),
        pitch_hz * 2 ** (7 / 12),
    )
    assert abs(line(played, 2 * higher_hz)[0]) < 5
    assert formants_hz(played, higher_hz, formants) == pytest.approx(formants, rel=0.04)


def test_formants_move_when_asked(again):
    sung, ratio = vowel(131, 600, 1200), 2 ** (3 / 12)
    with_pitch = formants_hz(again(sung, transpose=3, move_formants=True), 131 * ratio, (700, 1400))
    alone = formants_hz(again(sung, formant=3), 131, (700, 1400))
    assert [*with_pitch, *alone] == pytest.approx([600 * ratio, 1200 * ratio] * 2, rel=0.04)


def test_a_transposed_chord_loses_no_note(again):
    notes_hz = (262, 330, 392)
    played = again(sum(tone(hz, 6) for hz in notes_hz) + hiss(1e-3), transpose=2)
    assert np.ptp([line(played, hz * 2 ** (2 / 12))[1] for hz in notes_hz]) < 5


@pytest.mark.parametrize("method", METHODS)
def test_partials_and_noise_are_told_apart_and_sum_to_the_whole(again, method):
    sound = tone(440) + hiss(0.01)
    partials, noise = (again(sound, only=part, method=method) for part in ("partials", "noise"))
    assert level_db(partials) == pytest.approx(level_db(tone(440)), abs=0.5)
    assert line(noise, 440)[1] < line(sound, 440)[1] - 18
    assert line(noise, 8000)[1] == pytest.approx(line(sound, 8000)[1], abs=3)
    assert np.abs(partials + noise - again(sound, method=method)).max() < 1e-5


def test_noise_is_made_anew_at_its_level_and_stays_noise_when_stretched(again):
    played, long = again(hiss(0.05)), again(hiss(0.05), stretch=6)
    assert abs(np.corrcoef(played, hiss(0.05))[0, 1]) < 0.1
    assert level_db(played) == pytest.approx(level_db(hiss(0.05)), abs=0.7)
    echoes = signal.correlate(long, long)[len(long) - 1 :]
    assert np.abs(echoes[50 : RATE // 2]).max() < 0.1 * echoes[0]


@pytest.mark.parametrize("method", METHODS)
def test_each_source_keeps_its_place_in_the_stereo_image(saved, method):
    sides = np.outer(tone(300, 2), (1, 0.25)) + np.outer(tone(1100, 2), (0.5, -1))
    left, right = timbrel.resynth(saved(sides), stretch=1.5, method=method, seed=1).T
    assert line(left, 300)[1] - line(right, 300)[1] == pytest.approx(12, abs=0.5)
    assert line(left, 1100)[1] - line(right, 1100)[1] == pytest.approx(-6, abs=0.5)
    assert line(2 * left + right, 1100)[1] < line(right, 1100)[1] - 20


def test_a_sound_on_one_side_stays_there_and_wide_noise_stays_wide(saved):
    left, right = timbrel.resynth(saved(np.outer(tone(300) + hiss(0.01), (0, 1)))).T
    assert level_db(left) < level_db(right) - 80
    wide = timbrel.resynth(saved(np.column_stack([hiss(0.05), hiss(0.05, seed=1)])), seed=1)
    assert abs(np.corrcoef(wide.T)[0, 1]) < 0.1


def test_brightness_tilts_by_6_db_an_octave(again):
    played = again(tone(220), brightness=1)
    assert line(played, 1760)[1] == pytest.approx(line(played, 220)[1], abs=0.5)


@pytest.mark.parametrize(("balance", "gone", "kept"), [(-1, 2, 3), (1, 3, 2)])
def test_odd_even_removes_every_other_harmonic(again, balance, gone, kept):
    played = again(tone(220), odd_even=balance)
    assert line(played, gone * 220)[1] < line(played, kept * 220)[1] - 40


def test_inharmonicity_stretches_the_partials(again):
    played = again(tone(220), inharmonicity=0.5)
    assert max(abs(line(played, 220 * k**1.04)[0]) for k in (1, 2, 3, 8)) < 3


def test_partials_keeps_the_strongest(again):
    played = again(tone(220), partials=3)
    assert line(played, 660)[1] == pytest.approx(line(tone(220), 660)[1], abs=0.5)
    assert line(played, 880)[1] < line(played, 660)[1] - 40


def test_noise_and_gain_scale_by_their_amounts(again):
    louder = again(hiss(0.01), noise=2, gain=6)
    assert level_db(louder) - level_db(again(hiss(0.01))) == pytest.approx(12, abs=0.3)


@pytest.mark.parametrize("depth", [0, 1, 2])
def test_vibrato_is_scaled_to_within_four_cents(again, depth):
    played = again(tone(330, 4, cents=40 * np.sin(2 * np.pi * 5.5 * TIMES)), vibrato=depth)
    low = signal.sosfiltfilt(signal.butter(8, 450, fs=RATE, output="sos"), played)
    hz = np.diff(np.unwrap(np.angle(signal.hilbert(low)))[::240]) * 200 / (2 * np.pi)
    assert 2**0.5 * np.std(1200 * np.log2(middle(hz))) == pytest.approx(40 * depth, abs=4)


@pytest.mark.parametrize(
    ("recorded", "played"), [(8000, 44_100), (96_000, 8000), (44_100, 192_000)]
)
def test_any_rate_gives_the_same_pitch_and_length(saved, recorded, played):
    sine = 0.3 * np.sin(2 * np.pi * 500 * np.arange(recorded // 2) / recorded)
    frames = timbrel.resynth(saved(sine, recorded), rate=played, stretch=1.3)
    assert (frames.shape, frames.dtype) == ((round(0.65 * played), 2), np.float32)
    hz, power = signal.periodogram(frames[:, 0], played)
    assert hz[power.argmax()] == pytest.approx(500, abs=1)


def test_partials_fade_before_nyquist(again):
    high = 0.3 * FADES * np.sin(2 * np.pi * 15_000 * TIMES)
    assert level_db(again(high, transpose=12, only="partials")) < -60


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_repeats_the_sound(again, method):
    one, same, other = (again(hiss(0.1)[:9600], seed=seed, method=method) for seed in (5, 5, -6))
    assert np.array_equal(one, same) and not np.array_equal(one, other)


ODD = {
    "silence": np.zeros(9600),
    "one sample": np.array([0.5]),
    "click": np.eye(1, 9600, 4000)[0],
    "direct current": np.full(9600, 0.5),
    "far too loud": 3e4 * np.sign(tone(100)[:9600]),
    "far too faint": 1e-36 * tone(100)[:9600],
    "not numbers": np.where(np.arange(9600) % 999, tone(100)[:9600], np.nan),
    "two constant sides": np.outer(np.ones(48_000), (0.5, 0.3)),
    "six channels": np.outer(tone(100)[:9600], np.arange(6)),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ODD)
def test_odd_sounds_come_out_finite_unclipped_and_at_their_length(saved, method, name):
    path = saved(ODD[name])
    for stretch in (0.05, 3):
        frames = timbrel.resynth(path, method=method, stretch=stretch, transpose=-5, vibrato=2)
        assert len(frames) == max(round(soundfile.info(path).frames * stretch), 1)
        assert np.abs(frames).max() <= (0 if name == "silence" else 0.9)


def test_removing_vibrato_leaves_a_glide_between_notes_alone(again):
    slur = tone(330, 4, cents=200 * np.clip((TIMES - 0.5) / 0.06, 0, 1))
    played = again(slur, vibrato=0)
    assert level_db(played - slur) < level_db(slur) - 20
