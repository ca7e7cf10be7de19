"""Gestures as MIDI messages on one channel: notes, pitch bend and expression."""

import math
from collections.abc import Iterable, Iterator

from timbrel._following.gestures import Gesture, Turn

_USUAL_BEND, _WIDEST_BEND = 2, 24  # semitones; the first needs no setting up in a synthesizer
_STEP_SECONDS = 0.0095  # no sequencer needs denser curves
_OVERLAP_SECONDS = 0.002  # by which a synthesizer knows a legato
_LEAST_CENTS = 1.0
_EXPRESSION = 11


def bend_range(gestures: Iterable[Gesture]) -> int:
    widest = max(abs(g.pitch - _key(g)) for g in gestures if g.turn != Turn.REST)
    return _USUAL_BEND if widest <= _USUAL_BEND else min(12 * math.ceil(widest / 12), _WIDEST_BEND)


def messages_of(gestures: Iterable[Gesture], semitones: int) -> Iterator[tuple[float, bytes]]:
    """A note has the velocity of its loudest moment, and expression shapes it from there."""
    for controller, value in ((101, 0), (100, 0), (6, semitones), (38, 0), (101, 127), (100, 127)):
        yield 0.0, bytes((0xB0, controller, value))
    key: int | None = None
    velocity, bent, expression, moved = 1, math.inf, -1, 0.0
    for gesture in gestures:
        seconds, turn, old = gesture.seconds, gesture.turn, key
        if turn == Turn.MOVE and seconds - moved < _STEP_SECONDS:
            continue
        if turn != Turn.MOVE:
            key = None if turn == Turn.REST else _key(gesture)
            if key == old and turn == Turn.JOIN:
                turn = Turn.MOVE
            elif old is not None:
                yield seconds + _OVERLAP_SECONDS * (turn == Turn.JOIN), bytes((0x80, old, 64))
        if key is None:
            continue
        if turn != Turn.MOVE:
            velocity = min(max(round(gesture.note_velocity), 1), 127)
        moved = seconds
        if abs(gesture.pitch - key - bent) * 100 >= _LEAST_CENTS:
            bent = gesture.pitch - key
            wheel = min(max(round(8192 * (1 + bent / semitones)), 0), 16383)
            yield seconds, bytes((0xE0, wheel & 127, wheel >> 7))
        if (now := min(round(127 * gesture.velocity / velocity), 127)) != expression:
            expression = now
            yield seconds, bytes((0xB0, _EXPRESSION, now))
        if turn != Turn.MOVE:
            yield seconds, bytes((0x90, key, velocity))


def _key(gesture: Gesture) -> int:
    return min(max(round(gesture.note_pitch), 0), 127)
