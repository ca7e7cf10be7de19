import asyncio
import io
import json
import signal
import subprocess
import sys
from urllib.parse import urlencode

import numpy as np
import pytest
import soundfile
from studio_server import Studio
from websockets.exceptions import InvalidStatus

import timbrel
from timbrel._studio import drops, launch


def takes_of(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def build(studio, files):
    body = studio.ask(f"/drops/{studio.drop(files)}/build?name=mine", "POST")[1]
    return [json.loads(line) for line in body.splitlines()]


def test_it_listens_on_loopback_only():
    with launch._listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.invalid"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://other.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_requests_from_other_pages_are_refused(studio, headers):
    assert studio.ask("/library", headers=headers)[0] == 403
    assert studio.ask("/drops", "POST", headers=headers)[0] == 403


def test_a_socket_from_another_page_is_refused(studio):
    with pytest.raises(InvalidStatus, match="403"), studio.stream("http://other.invalid"):
        pass


def test_its_own_page_is_answered_under_either_name(studio):
    host = f"localhost:{studio.port}"
    assert studio.ask("/library", headers={"Host": host, "Origin": f"http://{host}"})[0] == 200


@pytest.mark.parametrize("path", ["/static/../app.py", "/static/..%2Fapp.py", "/static/none.js"])
def test_only_the_page_s_own_files_are_served(studio, path):
    assert studio.ask(path)[0] == 404


@pytest.mark.parametrize("name", ["..%2Fout.wav", "%2Fout.wav", "a%5Cout.wav", "out.sfz", "out.py"])
def test_an_upload_can_neither_leave_its_folder_nor_name_other_files(studio, name):
    assert studio.ask(f"/drops/{studio.drop({})}/files/{name}", "PUT", b"data")[0] == 400
    assert not list(studio.folder.rglob("*out.*"))


def test_an_upload_over_the_limit_is_refused_and_not_kept(studio):
    data = bytes(drops.MOST_BYTES["song"] + 1)
    status, body = studio.ask(f"/drops/{studio.drop({})}/files/long.mid", "PUT", data)
    assert (status, body) == (413, b"long.mid: is larger than the limit of 8 MB")
    assert not list(studio.folder.rglob("long.mid"))


def test_drops_share_one_allowance_and_a_discarded_one_gives_its_share_back(tmp_path, monkeypatch):
    monkeypatch.setattr(drops, "MOST_BYTES_IN_ALL", 100)
    store = drops.Drops(tmp_path)

    def upload(drop):
        async def chunks():
            yield bytes(60)

        asyncio.run(store.receive(drop, "a.wav", chunks()))

    first, second = store.new(), store.new()
    upload(first)
    with pytest.raises(drops.TooLarge):
        upload(second)
    store.discard(first)
    upload(second)


def test_a_build_reports_progress_and_each_note_is_as_loud_as_its_recording(studio, sets):
    *steps, last = build(studio, takes_of(sets / "rich") | {"broken.wav": b"words"})
    fractions = [step["progress"] for step in steps]
    assert fractions == sorted(fractions) and fractions[0] < fractions[-1] == 1
    assert last["result"]["remarks"][0].startswith("Skipped broken.wav: ")
    note = f"/instruments/{last['result']['preset']['parts'][0]}/notes/0"
    levels_db = {}
    for part in ("whole", "recording", "noise"):
        samples, rate = soundfile.read(io.BytesIO(studio.ask(f"{note}/sound/{part}")[1]))
        levels_db[part] = 10 * np.log10(np.mean(samples[rate // 5 : rate // 2] ** 2) + 1e-20)
    assert levels_db["recording"] == pytest.approx(levels_db["whole"], abs=1)
    assert levels_db["noise"] < levels_db["whole"] - 30
    assert studio.ask(f"{note}/plot")[1].startswith(b"\x89PNG")


def test_a_failed_build_names_the_file_as_it_was_dropped(studio):
    (reply,) = build(studio, {"broken.wav": b"words"})
    assert reply["error"].startswith("broken.wav: ")


def test_a_build_that_is_left_adds_nothing_and_the_next_one_works(studio, sets):
    before = len(studio.json("/library")["kept"])
    data = (sets / "rich/rich-57.wav").read_bytes()
    drop = studio.drop({f"{number}.wav": data for number in range(60)})
    with studio.connection() as connection:
        connection.request("POST", f"/drops/{drop}/build")
        with connection.getresponse() as response:
            assert b"progress" in response.readline()
    assert "result" in build(studio, takes_of(sets / "pure"))[-1]
    assert len(studio.json("/library")["kept"]) == before + 1


def test_a_downloaded_hybrid_opens_again_with_its_settings(studio, parts, tmp_path):
    settings = {"morph": 0.25, "formant": 3}
    query = urlencode({"parts": json.dumps(parts), "settings": json.dumps(settings)})
    data = studio.ask(f"/download?{query}")[1]
    (tmp_path / "both.timbre").write_bytes(data)
    (saved,) = timbrel.info(tmp_path / "both.timbre")["instruments"]
    assert (saved["parts"], saved["settings"]) == (["pure", "rich"], settings)
    preset = studio.json(f"/drops/{studio.drop({'both.timbre': data})}/open", "POST")
    assert (len(preset["parts"]), preset["settings"]) == (2, settings)


@pytest.mark.parametrize(
    "path",
    [
        "/instruments/99999",
        "/instruments/0/notes/99999/plot",
        "/instruments/0/notes/0/sound/other",
        "/instruments/0/notes/0/sound/recording",
        "/download?parts=oboe",
    ],
)
def test_what_does_not_exist_is_refused_in_one_line(studio, path):
    status, body = studio.ask(path)
    assert status == 400 and len(body.splitlines()) == 1


def test_a_busy_port_is_reported_in_one_line(studio):
    command = [sys.executable, "-m", "timbrel", "studio", f"--port={studio.port}", "--no-browser"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith(f"timbrel: port {studio.port}: ") and done.stderr.count("\n") == 1


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_it_opens_on_a_violin_and_a_voice_and_stops_leaving_nothing(tmp_path, how):
    studio = Studio(tmp_path)
    try:
        library = studio.json("/library")
        studio.drop({"a.wav": b"data"})
    finally:
        errors = studio.stop(how)
    names = [library["sources"][part]["name"] for part in library["first"]["parts"]]
    assert names == ["violin", "voice-ah"]
    assert studio.process.returncode == 0 and "Traceback" not in errors
    assert not list(tmp_path.iterdir())
