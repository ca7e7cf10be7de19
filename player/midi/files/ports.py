"""Which port each event goes to. A file gives ports by number (FF 21) or by name (FF 09)."""

from player.midi.files.tracks import Track


def port_of_each_event(tracks: list[Track]) -> list[list[int]]:
    """For each track. Ports are counted from 0 with no gaps: the numbered, then the named.

    A track's first port holds from its start, and a track that gives none goes to port 0.
    """
    aliases: dict[int | bytes, int | bytes] = {}
    for track in tracks:  # a name and a number at one place are the same port
        numbers = {at: port for at, port in track.ports if isinstance(port, int)}
        for at, port in track.ports:
            if isinstance(port, bytes) and at in numbers:
                aliases.setdefault(port, numbers[at])
    changes = [[(at, aliases.get(port, port)) for at, port in track.ports] for track in tracks]
    used = dict.fromkeys(
        port for track, own in zip(tracks, changes, strict=True) if track.events for _, port in own
    )
    numbered = {port for port in used if isinstance(port, int)}
    if numbered and any(not track.ports and _has_notes(track) for track in tracks):
        numbered.add(0)
    order: list[int | bytes] = [*sorted(numbered)]
    order += [port for port in used if isinstance(port, bytes)]
    index = {port: n for n, port in enumerate(order)}
    routes = []
    for track, own in zip(tracks, changes, strict=True):
        route: list[int] = []
        ends = [at for at, _ in own[1:]] + [len(track.events)]
        for (_, port), end in zip(own or [(0, b"")], ends, strict=True):
            route += [index.get(port, 0)] * (end - len(route))
        routes.append(route)
    return routes


def _has_notes(track: Track) -> bool:
    return any(message[0] >> 4 == 9 for _, message in track.events)
