"""A performance, thinned for drawing."""

from collections.abc import Iterable
from typing import Any

from timbrel._following.gestures import Gesture, Turn

_POINTS = 3000  # about as many as a screen has columns


def outline(gestures: Iterable[Gesture], seconds: float) -> list[dict[str, Any]]:
    """Each note with its pitch, whether it is attacked, and a path of (time, pitch, velocity)."""
    notes: list[dict[str, Any]] = []
    path: list[tuple[float, float, float]] = []
    for gesture in gestures:
        at = round(gesture.seconds, 3)
        point = at, round(gesture.pitch, 2), round(gesture.velocity)
        if gesture.turn == Turn.MOVE:
            if at - path[-1][0] >= seconds / _POINTS:
                path.append(point)
            continue
        if path:
            path.append((at, *path[-1][1:]))
        path = [] if gesture.turn == Turn.REST else [point]
        if path:
            attacked = gesture.turn == Turn.ATTACK
            notes.append({"pitch": gesture.note_pitch, "attacked": attacked, "path": path})
    return notes
