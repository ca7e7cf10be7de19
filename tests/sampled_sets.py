"""Builds tones, sample files and SoundFonts whose contents are known."""

import io
import struct
from pathlib import Path

import numpy as np
import soundfile

RATE = 22_050


def tone(pitch, seconds=0.5, *, decay=0.0, vibrato_cents=0.0, partials=6, rate=RATE):
    """A harmonic tone with a peak of 0.5 that falls by `decay` nepers a second."""
    time = np.arange(round(seconds * rate)) / rate
    cents = 100 * (pitch - 69) + vibrato_cents * np.sin(2 * np.pi * 5.5 * time)
    phase = 2 * np.pi * np.cumsum(440 * 2 ** (cents / 1200)) / rate
    wave = sum(np.sin(n * phase + n * n) / n for n in range(1, partials + 1))
    return 0.5 * wave / np.abs(wave).max() * np.exp(-decay * time)


def save(path: Path, samples=None, rate=RATE, **options) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, tone(60, 0.1) if samples is None else samples, rate, **options)
    return path


def chunk(name: bytes, data: bytes, order="<") -> bytes:
    return name + struct.pack(f"{order}I", len(data)) + data + b"\0" * (len(data) % 2)


def add_sampler_chunk(path: Path, root: int, loop=None) -> None:
    data = struct.pack("<9I", 0, 0, 0, root, 0, 0, 0, bool(loop), 0)
    if loop:
        data += struct.pack("<6I", 0, 0, loop[0], loop[1] - 1, 0, 0)
    path.write_bytes(chunk(b"RIFF", path.read_bytes()[8:] + chunk(b"smpl", data)))


def strongest_pitch(recording) -> float:
    samples = recording.samples[0]
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples)), 2**19))
    return 69 + 12 * np.log2(spectrum.argmax() * recording.rate / 2**19 / 440)


def level_db(recording, start=0.0, stop=None, channel=0) -> float:
    span = slice(round(start * recording.rate), stop and round(stop * recording.rate))
    return 10 * np.log10(np.mean(recording.samples[channel, span].astype(float) ** 2) + 1e-30)


def soundfont(presets, *, compressed=False) -> bytes:
    """`presets` holds (name, bank, program, zones); a zone is {generator: amount}.

    Every zone plays one sample: 0.4 s of a 440 Hz tone, loopable on its second half.
    """
    wave = tone(69, 0.4, rate=22_000)
    if compressed:
        stream = io.BytesIO()
        soundfile.write(stream, wave, 22_000, format="OGG")
        data, stop = stream.getvalue(), len(stream.getvalue())
    else:
        data, stop = (wave * 32767).astype("<i2").tobytes() + bytes(92), len(wave)
    header = struct.pack(
        "<20s5IBbHH", b"a", 0, stop, 4400, 8800, 22_000, 69, 0, 0, 1 + 16 * compressed
    )
    names = ("phdr", "pbag", "pmod", "pgen", "inst", "ibag", "imod", "igen")
    tables = dict.fromkeys(names, b"") | {"pmod": bytes(10), "imod": bytes(10)}
    for index, (name, bank, program, zones) in enumerate([*presets, ("EOP", 0, 0, [{}])]):
        tables["phdr"] += struct.pack("<20sHHH12x", name.encode(), program, bank, index)
        tables["pbag"] += struct.pack("<HH", index, 0)
        tables["pgen"] += struct.pack("<HH", 41, index)
        tables["inst"] += struct.pack("<20sH", b"i", len(tables["ibag"]) // 4)
        for zone in zones:
            tables["ibag"] += struct.pack("<HH", len(tables["igen"]) // 4, 0)
            tables["igen"] += b"".join(struct.pack("<Hh", *g) for g in (zone | {53: 0}).items())
    tables["shdr"] = header + bytes(46)
    lists = [
        b"INFO" + chunk(b"ifil", struct.pack("<HH", 2 + compressed, 1)) + chunk(b"IENG", b"Ann\0"),
        b"sdta" + chunk(b"smpl", data),
        b"pdta" + b"".join(chunk(name.encode(), table) for name, table in tables.items()),
    ]
    return chunk(b"RIFF", b"sfbk" + b"".join(chunk(b"LIST", content) for content in lists))
