"""Prints what `timbrel info` has to say of a song."""

from typing import Any

HEADINGS = ("track", "name", "channel", "program", "instrument", "notes")


def heading(song: dict[str, Any]) -> str:
    minutes, tenths = divmod(round(10 * song["seconds"]), 600)
    count = len(song["tracks"])
    length = f"{minutes}:{tenths / 10:04.1f} ({song['seconds']:.1f} s)"
    return f"{song['name']}: {length}, {count} track{'s' * (count != 1)}"


def rows(song: dict[str, Any]) -> list[tuple[str, ...]]:
    """One for each instrument of each track. Programs are counted from 1, as in General MIDI."""
    found: list[tuple[str, ...]] = []
    for track in song["tracks"]:
        opening = (str(track["track"]), track["name"])
        for part in track["parts"]:
            numbers = str(part["channel"]), str(part["program"] + 1)
            found.append((*opening, *numbers, part["instrument"] or "silent", str(part["notes"])))
            opening = ("", "")
        if not track["parts"]:
            found.append((*opening, "", "", "", ""))
    return found


def remarks(song: dict[str, Any]) -> list[str]:
    lines = [f"Notes that get the note-off that they lack: {song['stuck_notes']}"] * bool(
        song["stuck_notes"]
    )
    if not song["lacks"]:
        return [*lines, "It asks for nothing that Timbrel lacks."]
    return [*lines, "It asks for what Timbrel lacks:", *(f"  {each}" for each in song["lacks"])]
