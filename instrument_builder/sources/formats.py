"""The kinds of file that are sources, by suffix, and those that we know but cannot read."""

from pathlib import Path

from instruments.errors import TimbrelError

AUDIO_SUFFIXES = frozenset(
    {".wav", ".wave", ".bwf", ".w64", ".rf64", ".flac", ".aif", ".aiff", ".aifc", ".caf", ".au"}
    | {".ogg", ".oga", ".opus", ".mp3", ".m4a", ".aac", ".wv", ".wma", ".ape", ".3ga", ".mka"}
)
AUDIO_FORMATS = "WAV, FLAC, AIFF, CAF, Ogg, Opus, MP3, M4A or WavPack"
# Their sound is read when they are named. In a folder they are likelier a tutorial than a take.
VIDEO_SUFFIXES = frozenset({".mp4", ".mov", ".3gp", ".webm", ".mkv"})
LOCKED_AUDIO = {
    ".ncw": "Kontakt's compressed audio",
    ".rx2": "a ReCycle loop",
    ".m4p": "protected audio",
}
KINDS = {
    ".sfz": "sfz",
    ".dspreset": "dspreset",
    ".sf2": "soundfont",
    ".sf3": "soundfont",
    ".zip": "zip",
    ".dslibrary": "zip",
}
_UNREADABLE = LOCKED_AUDIO | {
    **dict.fromkeys((".nki", ".nkm", ".nkx", ".nks", ".nkc"), "a Kontakt file"),
    ".exs": "a Logic sampler instrument",
    ".gig": "a GigaSampler instrument",
    ".dls": "a DLS bank",
    ".sxt": "a Reason patch",
    ".adg": "an Ableton rack",
}
_OTHER_ARCHIVES = frozenset(
    {".7z", ".rar", ".tar", ".gz", ".tgz", ".xz", ".bz2", ".sfark", ".sfpack"}
)
SOURCE_SUFFIXES = AUDIO_SUFFIXES | VIDEO_SUFFIXES | _OTHER_ARCHIVES | {*KINDS, *_UNREADABLE}


def kind_of(path: Path) -> str:
    """One of `KINDS`, "bundle" for a folder of presets, or "recordings"."""
    suffix = path.suffix.lower()
    if path.is_dir():
        return "bundle" if suffix == ".dsbundle" else "recordings"
    refuse_unreadable(path)
    return KINDS.get(suffix, "recordings")


def refuse_unreadable(path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix in _UNREADABLE:
        raise TimbrelError(f"{path}: is {_UNREADABLE[suffix]}, a format that Timbrel cannot read")
    if suffix in _OTHER_ARCHIVES:
        raise TimbrelError(f"{path}: is an archive but no zip; unpack it and name what it holds")
