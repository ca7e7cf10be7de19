"""`timbrel record` on a private JACK server, where a client sings into its input."""

import contextlib
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import soxr
from built_sets import pitches_of, played
from jack_server import jack_server, leave
from sampled_sets import RATE

import timbrel
from player.output.live.systems.jack import open_client
from timbrel import _library


@pytest.fixture(scope="module", autouse=True)
def jackd():
    with jack_server(2048):
        yield


@contextlib.contextmanager
def singing(*notes):
    """It starts once somebody listens to singer:out."""
    left = soxr.resample(np.concatenate(notes), RATE, 48_000).clip(-1, 1)
    with contextlib.closing(open_client("singer")) as client:
        port = client.outports.register("out")

        def sing(count):
            nonlocal left
            block, left = np.split(left, [count if port.number_of_connections else 0])
            port.get_array()[:] = np.pad(block, (0, count - len(block)))

        client.set_process_callback(sing)
        client.activate()
        yield
        leave(client)


def test_the_command_shows_notes_clipping_and_advice_and_ctrl_c_keeps_the_instrument():
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "timbrel", "record", "kazoo", "--input", "singer"]
    with singing(played(57), played(64.2), 3 * played(69)):
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, text=True)
        os.close(terminal)
        shown, asked = "", False
        with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as reader:
            while data := reader.read(4096):
                shown += data.decode(errors="replace")
                if not asked and ("Play A4 again" in shown or shown.count(" dB") > 2000):
                    process.send_signal(signal.SIGINT)
                    asked = True
        printed = process.communicate()[0]
    assert process.returncode == 0, shown
    notes = re.findall(r"(\w\d) +([+-]\d+) cents(, clipped)?", shown)
    assert [(name, bool(clipped)) for name, _, clipped in notes] == [
        ("A3", False),
        ("E4", False),
        ("A4", True),
    ]
    assert int(notes[1][1]) == pytest.approx(20, abs=3)
    assert "CLIPPING" in shown and "Play A4 again" in shown
    assert printed.startswith("kazoo: 3 notes, A3 to A4, sustains")
    assert len(timbrel.info("kazoo")["instruments"][0]["notes"]) == 3


def test_takes_join_a_file_s_instrument_and_lie_beside_it(tmp_path):
    path = tmp_path / "mine.timbre"
    timbrel.build(played(48), path, rate=RATE, name="reed")
    with singing(played(60)):
        report = timbrel.record(f"{path}:Reed", input="singer", max_seconds=2)
    assert report.built == ("reed",)
    assert sorted(pitches_of(report).values()) == pytest.approx([48, 60], abs=0.05)
    assert [each.name for each in (tmp_path / "mine.takes").iterdir()] == ["C4 take.wav"]


def test_a_silent_input_is_named_and_leaves_nothing():
    with pytest.raises(timbrel.TimbrelError, match="is silent; is it muted"):
        timbrel.record("kazoo", max_seconds=0.3)
    assert not list(_library.folder().iterdir())
