"""The studio: a local web page that plays, morphs, shows and builds instruments.

The page holds no synthesizer. It sends MIDI over a WebSocket (stream.py), and gets back the samples
of an engine of its own (stage.py). Slow work is done in child processes (worker.py, jobs.py).
"""

from timbrel._studio.launch import studio

__all__ = ["studio"]
