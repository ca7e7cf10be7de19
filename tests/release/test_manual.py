"""Runs the manual's examples on constructed files, and follows its links."""

import re
import shlex
from pathlib import Path

import pytest
from built_sets import played
from heard_notes import song
from sampled_sets import save

import timbrel
from timbrel._cli.main import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUN = [
    "README.md",
    *(f"docs/{n}.md" for n in ("playing", "melodies", "morphing", "following", "resynth")),
    *(f"docs/{n}.md" for n in ("api", "building", "library")),
]
ENDLESS = {"live", "play", "record", "studio"}  # these have tests of their own


@pytest.fixture
def folder(tmp_path, monkeypatch):
    takes = {"recordings/oboe/A4": 69, "recordings/oboe/C4": 60, "high-notes/C6": 84, "extra": 75}
    for name, pitch in (takes | {"cor-anglais/G3": 55, "voice": 57, "flute": 72}).items():
        save(tmp_path / f"{name}.wav", played(pitch))
    save(tmp_path / "song.flac", played(60))
    save(tmp_path / "my-tune.wav", played(62))
    for name in ("song.mid", "tune.mid"):
        (tmp_path / name).write_bytes(song((0, "903c64 924064"), (0.5, "803c00 824000")))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", RUN)
def test_the_examples_run(folder, page):
    before = set(folder.iterdir())
    text = (ROOT / page).read_text(encoding="utf-8")
    for language, block in re.findall(r"^```(sh|python)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            exec(block, {"timbrel": timbrel})
            continue
        for program, *words in (shlex.split(line, comments=True) for line in block.splitlines()):
            if program == "timbrel" and words[0] not in ENDLESS:
                assert not app(words, standalone_mode=False)
                assert "-o" not in words or (folder / words[words.index("-o") + 1]).stat().st_size
    assert set(folder.iterdir()) > before


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]
