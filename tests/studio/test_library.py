"""What is built, morphed or recorded in the studio outlasts it."""

import json

import numpy as np
import pytest
from built_sets import played
from sampled_sets import RATE
from studio_server import PATIENCE_SECONDS, Studio
from websockets.sync.client import connect

import timbrel
from timbrel import _library


def change(studio, path, method="POST", **asked):
    status, body = studio.ask(path, method, json.dumps(asked))
    return json.loads(body.splitlines()[-1]) if status == 200 else {"error": body.decode()}


def first_part(reply):
    return reply["result"]["preset"]["parts"][0]


def notes(studio, source):
    return studio.json(f"/instruments/{source}")["notes"]


def test_a_build_a_morph_and_a_recording_that_is_cut_short_are_there_at_the_next_start(
    sets, tmp_path
):
    studio = Studio(tmp_path)
    try:
        drop = studio.drop({path.name: path.read_bytes() for path in (sets / "rich").iterdir()})
        built = first_part(change(studio, f"/drops/{drop}/build?name=violin"))
        change(studio, "/kept", parts=[built, 0], settings={"morph": 0.25})
        with connect(f"ws://127.0.0.1:{studio.port}/record?rate={RATE}", proxy=None) as socket:
            for block in np.array_split(played(62).astype("<f4"), 20):
                socket.send(block.tobytes())
            while not json.loads(socket.recv(PATIENCE_SECONDS))["notes"]:
                pass
            assert "Traceback" not in studio.stop()
    finally:
        studio.process.kill()
    names = ["my violin", "my violin and alto-flute", "recording"]
    assert timbrel.info()["library"] == names
    assert timbrel.info(names[1])["instruments"][0]["settings"] == {"morph": 0.25}
    assert timbrel.note("D4", "recording", seconds=0.2).any()

    (_library.folder() / "broken.timbre").write_bytes(b"words")
    studio = Studio(tmp_path, "my violin")
    try:
        library = studio.json("/library")
        assert [each["name"] for each in library["kept"]] == names
        assert library["faults"] == [f"{_library.find('broken')}: is not a Timbrel database"]
        (source,) = library["first"]["parts"]
        assert all(note["recorded"] for note in notes(studio, source))
        assert studio.ask(f"/kept/{source}")[1] == _library.find("my violin").read_bytes()
        timbrel.edit("my violin", remove="A3")
        assert "has changed meanwhile" in change(studio, f"/kept/{source}", "DELETE")["error"]
        assert studio.json("/library")["kept"][0]["summary"] == "1 note, A4"
    finally:
        studio.stop()


def test_mending_an_opened_file_makes_a_copy_and_a_replacement_can_be_undone(studio, parts, sets):
    before = (sets / "rich.timbre").read_bytes()
    kept = len(studio.json("/library")["kept"])
    refused = change(studio, f"/instruments/{parts[1]}/edit", note=0, pitch="H9")
    assert "is not a pitch" in refused["error"] and len(studio.json("/library")["kept"]) == kept

    drop = studio.drop({"new.wav": (sets / "pure/pure-57.wav").read_bytes()})
    copy = first_part(change(studio, f"/instruments/{parts[1]}/edit", note=0, drop=drop))
    assert [(n["file"], n["recorded"]) for n in notes(studio, copy)] == [
        ("new.wav", True),
        ("rich-69.wav", False),
    ]
    recording = studio.ask(f"/instruments/{copy}/notes/0/sound/recording")[1]
    drop = studio.drop({"new.wav": (sets / "rich/rich-57.wav").read_bytes()})
    later = first_part(change(studio, f"/instruments/{copy}/edit", note=0, drop=drop, velocity=50))
    assert (notes(studio, later)[0]["file"], notes(studio, later)[0]["velocity"]) == (
        "new 2.wav",
        50,
    )
    (undone,) = change(studio, f"/kept/{later}/undo/{copy}")["preset"]["parts"]
    assert notes(studio, undone) == notes(studio, copy)
    assert (
        studio.ask(f"/instruments/{undone}/notes/0/sound/recording")[1][-999:] == recording[-999:]
    )
    assert (sets / "rich.timbre").read_bytes() == before


@pytest.mark.parametrize("method", ["GET", "PATCH", "DELETE"])
def test_only_the_library_s_instruments_can_be_renamed_or_removed(studio, parts, method):
    for source in (0, parts[0]):
        assert "not in your library" in change(studio, f"/kept/{source}", method)["error"]
