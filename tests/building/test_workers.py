import gc
import os

from instrument_builder.workers import workers


def test_a_worker_runs_no_destructor_of_its_parent(tmp_path):
    class Garbage:
        def __del__(self):
            (tmp_path / str(os.getpid())).touch()

    gc.disable()
    try:
        cycle = Garbage()
        cycle.itself = cycle
        del cycle
        with workers(2) as pool:
            pool.submit(gc.collect).result()
    finally:
        gc.enable()
    gc.collect()
    assert [each.name for each in tmp_path.iterdir()] == [str(os.getpid())]
