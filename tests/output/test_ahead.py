import contextlib
import gc
import threading
import tracemalloc
import weakref

import pytest
from made_notes import additive, modelled, timbre_of

from player.midi.schedule import Schedule
from player.output.mix import Mix
from player.output.offline.ahead import Ahead
from player.output.offline.render import BLOCK, render_rows
from player.synthesis.engine import Engine
from player.synthesis.lanes import Lane

DRY_ROWS = [0, 1, 2, 3]


@pytest.fixture(scope="module")
def timbre():
    return timbre_of(modelled(additive(200, [0, -6], decay_db=3), 200, sustains=False))


@pytest.fixture
def gate(monkeypatch):
    """Lanes wait at it before each block, and list the blocks that they then render."""
    gate, render = threading.Event(), Lane.render
    gate.passed = []

    def gated(lane, commands, count):
        gate.wait()
        gate.passed.append(count)
        return render(lane, commands, count)

    monkeypatch.setattr(Lane, "render", gated)
    yield gate
    gate.set()


def test_a_block_in_the_making_keeps_its_tables_when_the_engine_is_dropped(timbre, gate):
    engine = Engine()
    patch = weakref.ref(engine.patch([timbre]))
    engine.start(0, 0, patch(), 55, 100, key=55)
    wait = engine.render_soon(4800)
    del engine
    gc.collect()
    kept = patch()
    if kept is None:
        gate.passed = None  # stops the lane before it reads freed memory
    gate.set()
    assert kept is not None and wait()[0].any()


def test_closing_does_not_wait_for_the_blocks_that_have_not_begun(gate):
    engine, asked = Engine(), threading.Event()
    ahead = Ahead(
        engine, Schedule(10**8, lambda until, _: until > 10**4 and asked.set()), 256, DRY_ROWS
    )
    asked.wait()
    thread = engine._crew._threads[0][1]
    thread.submit(int).add_done_callback(lambda _: gate.set())  # once the queue is dropped
    timer = threading.Timer(10, gate.set)  # or it would hang, where nothing is dropped
    timer.start()
    ahead.close()
    timer.cancel()
    timer.join()
    assert len(gate.passed) <= 1


def test_a_render_leaves_no_thread_though_its_engine_lives():
    before, engine = set(threading.enumerate()), Engine()
    engine.work_offline(reverb=False)
    list(render_rows(engine, Schedule(4800), Mix(reverb=0)))
    assert set(threading.enumerate()) <= before


def test_a_render_frees_its_voices_and_tables_though_its_engine_lives(timbre):
    engine = Engine()
    patch = engine.patch([timbre])
    engine.release(4800, engine.start(0, 0, patch, 55, 100, key=55))
    table, voices = weakref.ref(patch.parts[0]._tables[0][0]), weakref.ref(engine._lane.voices)
    list(render_rows(engine, Schedule(4800), Mix(reverb=0)))
    assert table() is None and voices() is None
    with pytest.raises(RuntimeError, match="finished"):
        engine.render(1)


def test_stems_of_few_channels_on_many_ports_take_a_few_blocks_of_memory():
    engine = Engine(stems=True, ports=4)
    engine.work_offline(reverb=False)
    engine.render(1)
    schedule = Schedule(20 * BLOCK, channels=(0, 63))
    tracemalloc.start()
    try:
        for _ in render_rows(engine, schedule, Mix(reverb=0), stems=True):
            pass
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * (4 * BLOCK * engine.rows)


def test_a_note_that_starts_two_seconds_after_the_end_is_heard_at_any_rate_and_block(timbre):
    engine = Engine(rate=192_000)
    due = [2 * engine.rate]

    def feed(until, start):
        if due and due[0] < until:
            engine.start(due.pop(), 0, engine.patch([timbre]), 55, 100, key=55)

    with contextlib.closing(Ahead(engine, Schedule(100, feed), 1024, DRY_ROWS)) as ahead:
        assert any(block.any() for block in iter_blocks(ahead))


def iter_blocks(ahead):
    while (block := ahead.take()) is not None:
        yield block
