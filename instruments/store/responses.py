"""Responses and chokes as JSON and back. It may come from anywhere, so all of it is checked."""

import json
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

from instruments.response import SILENT_DB, Choke, Fader, Rank, Response, Taper, Zone
from instruments.store.packing import Damage
from instruments.store.rows import number, text

MAX_FADERS = 32  # of one rank
MAX_CHOKES = 20_000  # of one instrument
_LOUDEST_DB = 120.0


def response_text(response: Response) -> str:
    fields = {
        "by_velocity": response.by_velocity.knots,
        "by_key": response.by_key != Taper() and response.by_key.knots,
        "rank": _rank_fields(response.rank),
        "turn": response.turn,
        "off_by": response.off_by,
        "off_seconds": response.off_seconds,
    }
    return _written(_stated(fields))


def text_response(value: object) -> Response:
    fields = _object(json.loads(text(value)))
    return Response(
        by_velocity=_taper(fields.get("by_velocity")),
        by_key=_taper(fields.get("by_key")),
        rank=_rank(fields.get("rank", {})),
        turn=_whole(fields, "turn", 2**20),
        off_by=_whole(fields, "off_by", 2**20),
        off_seconds=number(fields.get("off_seconds", 0.0), "off_seconds", 0, 600),
    )


def chokes_text(chokes: Sequence[Choke]) -> str | None:
    listed = [
        _stated({"zone": astuple(each.zone), "group": each.group, "rank": _rank_fields(each.rank)})
        for each in chokes
    ]
    return _written(listed) if listed else None


def text_chokes(value: object) -> tuple[Choke, ...]:
    listed = [] if value is None else _list(json.loads(text(value)), "chokes", MAX_CHOKES)
    return tuple(
        Choke(
            Zone(
                *(int(number(end, "a zone", 0, 127)) for end in _list(each.get("zone"), "ends", 4))
            ),
            _whole(each, "group", 2**20),
            _rank(each.get("rank", {})),
        )
        for each in map(_object, listed)
    )


def _rank_fields(rank: Rank) -> dict[str, Any]:
    faders = [_stated(vars(each) | {"taper": each.taper.knots}) for each in rank.faders]
    return _stated(vars(rank) | {"faders": faders})


def _rank(value: object) -> Rank:
    fields = _object(value)
    faders = tuple(
        Fader(
            _whole(each, "controller", 127),
            _whole(each, "rest", 127),
            _taper(each.get("taper")),
            each.get("latches") is True,
        )
        for each in map(_object, _list(fields.get("faders", []), "faders", MAX_FADERS))
    )
    fall = number(fields.get("fall_db_per_second", 0.0), "fall_db_per_second", 0, 1000)
    on_release, with_key = (fields.get(name) is True for name in ("on_release", "with_key"))
    return Rank(_whole(fields, "number", 2**20), faders, on_release, fall, with_key)


def _taper(value: object) -> Taper:
    if value is None:
        return Taper()
    knots = tuple(
        (int(number(at, "a taper's value", 0, 127)), number(db, "a gain", SILENT_DB, _LOUDEST_DB))
        for at, db in _list(value, "knots", 128)
    )
    if not knots or sorted(dict(knots).items()) != list(knots):
        raise Damage("a taper's values do not rise")
    return Taper(knots)


def _stated(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value}


def _written(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _whole(fields: dict[str, Any], name: str, highest: int) -> int:
    return int(number(fields.get(name, 0), name, 0, highest))


def _object(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Damage("a response or a choke is no JSON object")
    return value


def _list(value: object, name: str, most: int) -> list[Any]:
    if not isinstance(value, list) or len(value) > most:
        raise Damage(f"{name} are not a list of at most {most:,}")
    return value
