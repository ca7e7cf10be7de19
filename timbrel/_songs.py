"""Opens a song, and describes it: its tracks, who will play them, and what cannot be done."""

import os
from collections import Counter, defaultdict
from typing import Any

from instruments.text import decode_text
from player.controls import CHANNELS
from player.midi import banks
from player.midi.drums import KeyMap
from player.midi.files.reader import SongSource, read_song
from player.midi.files.song import Song
from player.midi.lacking import lacking
from player.midi.schedule import choices_of_notes
from player.midi.stuck import missing_note_offs
from timbrel._roles import Kit, Place, SoundEffects
from timbrel._settings import number
from timbrel._synth import Choice, Synth

_TEMPO_RANGE = (0.05, 20.0)


def open_song(song: SongSource, tempo: float | None = None) -> Song:
    factor = 1.0 if tempo is None else number("tempo", tempo, *_TEMPO_RANGE)
    return read_song(song) if factor == 1 else read_song(song).faster(factor)


def describe_song(source: SongSource) -> dict[str, Any]:
    """As it plays with no instrument given. Tracks, ports and channels are counted from 1."""
    song = read_song(source)
    synth = Synth(None, {}, ports=song.port_count)
    counts: dict[int, Counter[tuple[int, Choice]]] = defaultdict(Counter)
    keys: dict[Choice, set[int]] = defaultdict(set)
    for place, choice in choices_of_notes(song, synth.options):
        status, key, _ = song.messages[place]
        counts[song.tracks[place]][CHANNELS * song.ports[place] + (status & 15), choice] += 1
        keys[choice].add(key)
    tracks = [
        {
            "track": index + 1,
            "name": " ".join(
                "".join(c if c.isprintable() else " " for c in decode_text(name)).split()
            ),
            "parts": [
                {
                    "channel": channel + 1,
                    "port": channel // CHANNELS + 1,
                    "program": choice[2],
                    "drums": choice[3],
                    "instrument": _instrument(synth, choice),
                    "notes": count,
                }
                for (channel, choice), count in counts[index].items()
            ],
        }
        for index, name in enumerate(song.track_names)
    ]
    lacks = [each for choice, played in keys.items() for each in _lacks(synth, choice, played)]
    return {
        "name": os.path.basename(song.name),
        "seconds": song.seconds,
        "tracks": tracks,
        "stuck_notes": _stuck_count(song, counts),
        "lacks": list(dict.fromkeys(lacks)) + lacking(song),
    }


def _stuck_count(song: Song, counts: dict[int, Counter[tuple[int, Choice]]]) -> int:
    """Drums need no note-off."""
    melodic = {channel for own in counts.values() for channel, choice in own if not choice[3]}
    endings = missing_note_offs(song)
    return sum(CHANNELS * each.port + (each.message[0] & 15) in melodic for each in endings)


def _instrument(synth: Synth, choice: Choice) -> str | None:
    role = synth.role(choice[0], choice[3])
    selection = role.select(*choice[1:])
    if isinstance(selection, SoundEffects):
        sound = synth.patch(*choice)
        return "sound effects" if sound.parts else None
    if isinstance(selection, Kit):
        return f"{selection.place.entry().name.removesuffix(' Kit')} kit"
    return role.find(selection).name


def _lacks(synth: Synth, choice: Choice, keys: set[int]) -> list[str]:
    _, bank, program, drums = choice
    selection, given = synth.role(choice[0], drums).select(*choice[1:]), _instrument(synth, choice)
    asked = f"{'kit' if drums else 'program'} {program + 1}"
    asked += f" of {banks.bank_name(bank)}" if bank else ""
    if given is None:
        return [f"{asked}, which is silent"]
    lacks = []
    if isinstance(selection, Place) and bank and not banks.is_same(bank, selection.bank):
        lacks.append(f"{asked}, for which {given} plays")
    if isinstance(selection, Kit) and selection.place.program != program:
        lacks.append(f"{asked}, for which the {given} plays")
    if drums and isinstance(sound := synth.patch(*choice), KeyMap):
        silent = sorted(keys - sound.drums.keys())
        lacks += [f"drums on keys {', '.join(map(str, silent))} of {asked}"] if silent else []
    return lacks
