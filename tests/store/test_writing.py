import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from sampled_sets import save as save_take
from sampled_sets import tone

import timbrel
from instruments.store.database import Database, save

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, limits and locks")


def resave(path, preparation):
    script = f"import os, sys, timbrel\nfirst = timbrel.load({f'{path}:held'!r})\n{preparation}\n"
    script += f"try: first.save({str(path)!r})\nexcept timbrel.TimbrelError as e: sys.exit(str(e))"
    return subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)


@posix
def test_a_writer_that_is_killed_leaves_the_old_file_and_no_lock(original, path):
    done = resave(path, "os.fsync = lambda _: os.kill(os.getpid(), 9)")
    assert done.returncode == -signal.SIGKILL and path.read_bytes() == original.read_bytes()
    timbrel.load(f"{path}:drum").save(path)
    assert timbrel.load(path).name == "drum"


@posix
def test_a_disk_that_fills_leaves_the_old_file_and_nothing_else(original, path):
    done = resave(path, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))")
    assert done.stderr == f"{path}: cannot be written: File too large\n"
    assert path.read_bytes() == original.read_bytes() and list(path.parent.iterdir()) == [path]


def test_an_interrupt_leaves_the_old_file_and_nothing_else(original, path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        timbrel.load(f"{path}:held").save(path)
    assert path.read_bytes() == original.read_bytes() and list(path.parent.iterdir()) == [path]


def test_what_could_not_be_read_again_is_not_written(original, path):
    held = Database(path).entry(0)
    with pytest.raises(timbrel.TimbrelError, match="is not written, since pitch is not a number"):
        save(path, [replace(held, notes=(replace(held.notes[0], pitch=float("nan")),))])
    assert path.read_bytes() == original.read_bytes()


@posix
def test_two_builds_that_add_at_once_both_arrive(path, tmp_path, monkeypatch):
    replace_now = os.replace
    # A slow disk, so that without the lock each would write over the other.
    monkeypatch.setattr(os, "replace", lambda *names: (time.sleep(0.5), replace_now(*names)))
    takes = [save_take(tmp_path / f"{key}.wav", tone(key)) for key in (69, 72)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda take: timbrel.build(take, path, add=True, name="held"), takes))
    assert [round(note.pitch) for note in Database(path).entry(0).notes] == [57, 64, 69, 72]


@posix
def test_a_link_and_the_permissions_outlast_a_write(path, tmp_path):
    path.chmod(0o600)
    (link := tmp_path / "link.timbre").symlink_to(path)
    timbrel.load(f"{path}:drum").save(link)
    assert link.is_symlink() and timbrel.load(path).name == "drum"
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_recording_is_never_replaced_by_a_database(original, tmp_path):
    take = save_take(tmp_path / "C4.wav")
    before = take.read_bytes()
    with pytest.raises(timbrel.TimbrelError, match="is not a Timbrel database"):
        timbrel.load(original).save(take)
    assert take.read_bytes() == before


@pytest.mark.parametrize("name", [".", "copy.timbre/inside.timbre", "x" * 300])
def test_an_impossible_output_is_refused_in_one_line(path, name):
    with pytest.raises(timbrel.TimbrelError, match=r"is a folder|cannot be written"):
        timbrel.load(path).save(path.parent / name)
