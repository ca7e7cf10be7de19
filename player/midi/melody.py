"""Tells a melody from chords and held notes as the keys come, and joins its notes.

A join is one key going up and one going down at about the same time, neither of them in a chord.
Nothing here looks ahead, so a keyboard gets the same as a file. A key that is down may be a held
note, so the next one enters beside it, and it gives way once it is let go. Only where the player
has just joined two notes by a long overlap does it give way at once, and it returns if it is held.
The times are heuristics.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from instruments.model import Join
from player.midi.commands import Commands
from player.midi.transitions import Manner, Transition, transition

CHORD_SECONDS = 0.03  # keys that go down this close together are a chord
TOGETHER_SECONDS = 0.06  # and so are those that come up this close together
GAP_SECONDS = 0.05  # notes with no more between them are joined
ABUTTING_SECONDS = 0.012
OVERLAP_SECONDS = 0.15  # a key that stays down for longer is being held
LONG_OVERLAP_SECONDS = 0.03  # with more, two pitches would be heard at once
REST_SECONDS = 0.25  # a longer one ends the phrase, whose last note rings out
ROLLED_SECONDS = 0.11  # a key that is added sooner may belong to a rolled chord
STACKED_SECONDS = 0.2  # the same, after a key that has itself been added to another
SAME_SEMITONES, WIDEST_SLUR = 0.3, 12.5
AUDIBLE_GLIDE_SECONDS = 0.015
AFTER_A_REST = Transition(0.15)  # in which the next note stops one that still rings
RETURN = Transition(0.03)


@dataclass(slots=True, eq=False)
class Link:
    """A note, for as long as another could be joined to it."""

    tag: int
    pitch: float
    velocity: float
    patch: Any
    began: int
    lifted: int | None = None
    in_chord: bool = False
    left_in_chord: bool = False  # it was let go together with another
    joined: bool = False  # to the note before it
    overlap: float = 0.0  # seconds for which that one stayed down
    gave_way: bool = False  # while its key was still down
    stacked: bool = False  # it began while another key was down
    next: "tuple[Link, Transition] | None" = None  # to which it gives way if it is let go soon


@dataclass(frozen=True)
class Approach:
    """How a note is to be entered from the one before it."""

    old: Link
    transition: Transition
    entered: bool = True  # whether the new note takes part, or has an attack of its own
    abuts: bool = False  # the old note has hardly begun to fade

    @property
    def glide_seconds(self) -> float:
        """No pitch leaves a note that may yet turn out to be held."""
        sure = self.old.lifted is not None or self.old.joined
        seconds = self.transition.glide_seconds
        return seconds if self.entered and sure and seconds >= AUDIBLE_GLIDE_SECONDS else 0.0


class Melody:
    """The notes of one channel that are down, or have just been let go."""

    def __init__(self, engine: Commands) -> None:
        self._engine = engine
        self._links: list[Link] = []  # oldest first

    def approach(
        self, sample: int, pitch: float, patch: Any, joins: Sequence[Join], *, legato: bool
    ) -> Approach | None:
        """None if the note follows no other. With `legato`, notes that abut are slurred."""
        links = [link for link in self._links if link.patch is patch]
        if not links:
            return None
        is_over = (links[-1].lifted or 0) > links[-1].began  # a grace note is no part of a chord
        if not is_over and self._since(links[-1].began, sample) < CHORD_SECONDS:
            return None
        lifted = [link for link in links if link.lifted is not None]
        old = max(lifted, key=lambda link: link.lifted or 0, default=None)
        gap = REST_SECONDS if old is None else self._since(old.lifted or 0, sample)
        if gap > GAP_SECONDS and links[-1].lifted is None:
            old, gap = links[-1], 0.0
        if old is None or gap >= REST_SECONDS:
            return None
        # The rest of its chord may be about to go too. Only legato takes that chance.
        moves_alone = legato and old.lifted is not None and not old.left_in_chord
        if old.in_chord and not moves_alone:
            return None
        if gap > GAP_SECONDS:
            return Approach(old, AFTER_A_REST, entered=False)
        interval, pace = pitch - old.pitch, self._since(old.began, sample)
        manner = Manner.SLURRED if legato or old.lifted is None else Manner.TONGUED
        if abs(interval) < SAME_SEMITONES:
            manner = Manner.REPEATED
        elif abs(interval) > WIDEST_SLUR and not legato:
            manner = Manner.TONGUED
        soonest = 0.0 if old.joined else STACKED_SECONDS if old.stacked else ROLLED_SECONDS
        entered = old.lifted is not None or (pace >= soonest and manner is not Manner.TONGUED)
        abuts = old.lifted is not None and gap <= ABUTTING_SECONDS
        how = transition(joins, interval, manner, pace)
        if manner is not Manner.REPEATED:  # the gap is a dip already
            how = replace(how, dip_db=how.dip_db * max(1 - 2 * gap / GAP_SECONDS, 0.0))
        return Approach(old, how, entered, abuts)

    def is_held_under(self, sample: int, tag: int) -> bool:
        """Whether a key has stayed down through another note that has just ended."""
        held = self._link(tag)
        return held is not None and any(
            link.lifted is not None
            and held.began < link.began + CHORD_SECONDS * self._engine.rate
            and self._since(link.lifted, sample) < REST_SECONDS
            for link in self._links
        )

    def slur(self, sample: int, tag: int, pitch: float, joins: Sequence[Join]) -> Approach | None:
        """From a note whose key is down, which legato has chosen."""
        old = self._link(tag)
        if old is None:
            return None
        old.lifted, interval = sample, pitch - old.pitch
        manner = Manner.REPEATED if abs(interval) < SAME_SEMITONES else Manner.SLURRED
        how = transition(joins, interval, manner, self._since(old.began, sample))
        return Approach(old, how, abuts=True)

    def enter(self, new: Link, way: Approach | None) -> None:
        """A voice has started, or has taken the pitch from the old note."""
        sample, tag = new.began, new.tag
        rested, struck = self._ago(REST_SECONDS, sample), self._ago(CHORD_SECONDS, sample)
        self._links = [
            link
            for link in self._links
            if link.tag != tag and (link.lifted is None or link.lifted > rested)
        ]
        for link in self._links:
            if link.lifted is None:
                new.stacked = True
                if link.began > struck:
                    link.in_chord = new.in_chord = True
        if new.in_chord:
            self._call_back(sample)
        self._links.append(new)
        if way is None:
            return
        if way.entered:
            self._engine.join(sample, tag, way.transition)
        if way.old.tag == tag:
            new.joined = True
        elif way.old.lifted is None:
            way.old.next = new, way.transition
            alone = sum(link.lifted is None for link in self._links) == 2
            if alone and way.entered and way.old.overlap > LONG_OVERLAP_SECONDS:
                way.old.gave_way = True
                self._engine.join(sample, way.old.tag, way.transition, leaves=True)
        else:
            self._give_way(sample, way.old, new, way.transition)

    def lift(self, sample: int, tag: int) -> None:
        """A voice has been released by its key."""
        old = self._link(tag)
        if old is None:
            return
        old.lifted = sample
        new, how = old.next or (None, AFTER_A_REST)
        soon = new is not None and self._since(new.began, sample) <= OVERLAP_SECONDS
        if new is not None and soon and new.lifted is None and not new.in_chord:
            new.overlap = self._since(new.began, sample)
            self._give_way(sample, old, new, how)
            return
        if self._since(old.began, sample) <= OVERLAP_SECONDS:
            self._call_back(sample)
        together = max(self._ago(TOGETHER_SECONDS, sample), old.began)
        for link in self._links:
            if link.lifted is not None and link.lifted > together and link is not old:
                link.in_chord = old.in_chord = link.left_in_chord = old.left_in_chord = True

    def forget(self, tag: int) -> None:
        """A voice has ended in some other way, or a pedal holds it."""
        self._links = [link for link in self._links if link.tag != tag]

    def _give_way(self, sample: int, old: Link, new: Link, how: Transition) -> None:
        self.forget(old.tag)
        new.joined, new.stacked = how is not AFTER_A_REST, False
        if how.glide_seconds >= AUDIBLE_GLIDE_SECONDS:
            half_way = (old.pitch + new.pitch) / 2  # from where the new voice set out
            self._engine.glide(sample, old.tag, half_way, old.velocity, how.glide_seconds)
        self._engine.join(sample, old.tag, how, leaves=True)

    def _call_back(self, sample: int) -> None:
        """What seemed the line's next note has turned out to be part of a chord, or an ornament."""
        for link in self._links:
            if link.gave_way and link.lifted is None:
                link.gave_way = False
                self._engine.join(sample, link.tag, RETURN)

    def _link(self, tag: int) -> Link | None:
        return next((link for link in self._links if link.tag == tag), None)

    def _ago(self, seconds: float, now: int) -> float:
        return now - seconds * self._engine.rate

    def _since(self, then: int, now: int) -> float:
        return (now - then) / self._engine.rate
