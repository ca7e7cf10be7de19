"""The text of an SFZ file and of its credits, and the bytes of its WAV files."""

import io
import math
import re
import struct
from collections.abc import Sequence

import numpy as np
import soundfile

from instruments.model import Timbre
from timbrel._exporting.plan import PlannedRegion
from timbrel._exporting.samples import ENVELOPE_DB, RenderedSample
from timbrel._names import BUNDLED

MARK = "// Exported by Timbrel"
_PEAK = 10 ** (-1 / 20)
_GUARD = 64  # samples of the loop's start that follow its end, for a sampler's interpolation
_LONGEST_COMMENT = 400
_FIRST_CHOKE = 1000  # past the groups in which notes choke each other
# Streaming from disk, sfizz cuts some notes short when it renders faster than real time.
_IN_MEMORY = "<control> hint_ram_based=1"
# Some SFZ readers find headers, opcodes and directives even in a comment.
_INERT = str.maketrans('<>#$*="\\', "()      ")


def file_stem(name: str) -> str:
    """A name from a downloaded file must not become a path or an opcode."""
    return re.sub(r"[^\w+]+", "-", name)[:48].strip("-") or "instrument"


def credits_text(name: str, timbres: Sequence[Timbre]) -> str:
    lines = [f"{_plain(name)}, synthesized by Timbrel from:", "", *_credit_lines(timbres)]
    if any("FluidR3" in timbre.author + timbre.licence for timbre in timbres):
        lines += ["", (BUNDLED / "FluidR3-LICENSE.txt").read_text(encoding="utf-8").strip()]
    return "\n".join(lines) + "\n"


def sfz_text(name: str, timbres: Sequence[Timbre], regions: Sequence[str]) -> str:
    comments = [
        f"// {line.translate(_INERT)[:_LONGEST_COMMENT]}".rstrip()
        for line in (f"Name: {_plain(name)}", *_credit_lines(timbres))
    ]
    return "\n".join([MARK, *comments, "", _IN_MEMORY, "", *regions, *_chokes(timbres)]) + "\n"


def _chokes(timbres: Sequence[Timbre]) -> list[str]:
    """Silent regions, since a choke may have keys of its own."""
    return [
        f"<region> lokey={each.zone.low_key} hikey={each.zone.high_key}"
        f" lovel={each.zone.low_velocity} hivel={each.zone.high_velocity}"
        f" group={_FIRST_CHOKE + each.group} loop_mode=no_loop sample=*silence"
        for timbre in timbres
        for each in timbre.chokes
        if each.rank.is_usual
    ]


def region_text(region: PlannedRegion, sample: RenderedSample, file: str) -> str:
    """Like the player, SFZ makes amplitude follow the square of velocity, or a stated curve."""
    zone = region.zone
    loudest = max((gain for _, gain in region.velocity_curve), default=(127 / region.velocity) ** 2)
    volume_db = 20 * math.log10(loudest / _gain(sample))
    opcodes: dict[str, object] = {
        "lokey": zone.low_key,
        "hikey": zone.high_key,
        "pitch_keycenter": region.key,
        "lovel": zone.low_velocity,
        "hivel": zone.high_velocity,
        "volume": round(max(volume_db, -144), 2),
        "ampeg_release": round(max(sample.release_seconds, 0.005), 3),
        "loop_mode": "one_shot" if sample.one_shot else "no_loop",
    }
    if sample.loop_start is not None:
        opcodes["loop_mode"] = "loop_continuous"
        opcodes |= {"loop_start": sample.loop_start, "loop_end": sample.sound.shape[1] - 1}
    if sample.decay is not None:
        hold, decay = (round(seconds, 3) for seconds in sample.decay)
        opcodes |= {"ampeg_hold": hold, "ampeg_decay": decay, "ampeg_sustain": 0}
    if not region.transposes:
        opcodes["pitch_keytrack"] = 0
    if sample.choke_group:
        opcodes |= {"group": sample.choke_group, "off_by": sample.choke_group}
    elif sample.response and sample.response.off_by:
        opcodes["off_by"] = _FIRST_CHOKE + sample.response.off_by
        if sample.response.off_seconds:
            seconds = round(sample.response.off_seconds * ENVELOPE_DB / 60, 3)
            opcodes |= {"off_mode": "time", "off_time": seconds}
    for velocity, gain in region.velocity_curve:
        opcodes[f"amp_velcurve_{velocity}"] = f"{gain / loudest:.5f}"
    if region.turns > 1:
        opcodes |= {"seq_length": region.turns, "seq_position": region.turn}
    return " ".join(["<region>", *(f"{k}={v}" for k, v in opcodes.items()), f"sample={file}"])


def wav_bytes(sample: RenderedSample, key: int, rate: int, subtype: str) -> bytes:
    """Near full scale, with its root key and loop in a `smpl` chunk for samplers without SFZ."""
    sound, start, loops = sample.sound, sample.loop_start, b""
    if start is not None:
        loops = struct.pack("<6I", 0, 0, start, sound.shape[1] - 1, 0, 0)
        sound = np.hstack([sound, sound[:, start : start + _GUARD]])
    file = io.BytesIO()
    soundfile.write(file, sound.T * _gain(sample), rate, subtype, format="WAV")
    chunk = struct.pack("<9I", 0, 0, round(1e9 / rate), key, 0, 0, 0, bool(loops), 0) + loops
    body = file.getvalue()[8:]
    body += bytes(len(body) % 2) + b"smpl" + struct.pack("<I", len(chunk)) + chunk
    return b"RIFF" + struct.pack("<I", len(body)) + body


def _gain(sample: RenderedSample) -> float:
    return _PEAK / max(float(np.abs(sample.sound).max()), 1e-9)


def _credit_lines(timbres: Sequence[Timbre]) -> list[str]:
    return [
        f"{label} of {_plain(timbre.name)}: {_plain(text) or 'not stated'}"
        for timbre in dict.fromkeys(timbres)
        for label, text in (("Author", timbre.author), ("Licence", timbre.licence))
    ]


def _plain(text: str) -> str:
    """One line, with no control characters."""
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())
