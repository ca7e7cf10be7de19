"""Builds timbres from sets of takes, on every core."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass, field, replace
from typing import Any

from instrument_builder.analysis.excerpt import find_note
from instrument_builder.analysis.landmarks import find_landmarks
from instrument_builder.note import Recipe, model_note
from instrument_builder.sources.take import Skipped, Take, TakeSet
from instrument_builder.survey.plans import Plan, plan_set, summarise
from instrument_builder.workers import workers
from instruments.errors import TimbrelError
from instruments.model import Note, Stated, Timbre, Zone
from instruments.pitch import pitch_from_hz
from instruments.store.codec import pack

SURVEY_SHARE = 0.15  # of the work on a take
MOST_REMARKS = 6  # more names than this that disagree with their sound are told in one line

_Job = tuple[Take, Future[Any]]


@dataclass
class Built:
    """Timbres whose notes are still to be arranged, and what the user should be told."""

    timbres: list[Timbre] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def build_sets(sets: Sequence[TakeSet], recipe: Recipe, progress: Callable[[float], None]) -> Built:
    """Work is handed out as soon as it is known, so that no core waits at the end of a set."""
    built, count, done = Built(), sum(len(each.takes) for each in sets), 0.0

    def gather(jobs: list[_Job], share: float) -> list[Any]:
        nonlocal done
        results: list[Any] = []
        for take, future in jobs:
            try:
                results.append(future.result())
            except BrokenExecutor:
                raise _killed(take) from None
            except (TimbrelError, ArithmeticError, ValueError, IndexError, MemoryError) as error:
                built.skipped.append(Skipped(take.name, _reason(error)))
            done += share
            progress(min(done / count, 1.0))
        return results

    def start(take: Take, work: Callable[..., Any], *arguments: Any) -> _Job:
        try:
            return take, pool.submit(work, *arguments)
        except BrokenExecutor:
            raise _killed(take) from None

    with workers(count) as pool:
        surveys = [
            [start(take, summarise, take, recipe.fundamental) for take in each.takes]
            for each in sets
        ]
        analyses = []
        for take_set, survey in zip(sets, surveys, strict=True):
            built.skipped += take_set.skipped
            built.remarks += take_set.remarks
            summaries = gather(survey, SURVEY_SHARE)
            for label, plans in (plan_set(summaries) if summaries else {}).items():
                jobs = [start(plan.take, analyse_take, plan, recipe) for plan in plans]
                analyses.append((take_set, label, plans, jobs))
        for take_set, label, plans, jobs in analyses:
            _collect(built, take_set, label, plans, gather(jobs, 1 - SURVEY_SHARE))
    progress(1.0)
    return built


def _killed(take: Take) -> TimbrelError:
    return TimbrelError(f"{take.name}: the analysis was killed, perhaps for lack of memory")


def analyse_take(plan: Plan, recipe: Recipe) -> Note:
    take = plan.take
    excerpt = find_note(take.load(), trim=not take.as_loud_as_recorded)
    held = bool(take.sustains) and take.looped
    landmarks = find_landmarks(excerpt, sustains=plan.sustains, rings=plan.rings, held=held)
    if take.release_seconds is not None:
        landmarks = replace(landmarks, release_seconds=min(max(take.release_seconds, 0.01), 30.0))
    model = model_note(
        excerpt, landmarks, plan.frequency_hz, recipe, harmonic=plan.harmonic, pitched=plan.pitched
    )
    sounding = pitch_from_hz(model.frequency_hz)
    stated = Stated.VELOCITY * (take.velocity is not None) | Stated.ZONE * (take.keys is not None)
    stated |= Stated.LEVEL * take.as_loud_as_recorded | Stated.ATTACK * take.attack_is_stated
    # A map that names the key that a take sounds anyway has not asked for it to be out of tune.
    agrees = plan.pitched and not take.as_loud_as_recorded and take.pitch == round(sounding)
    if take.pitch is not None and not agrees:
        stated |= Stated.PITCH
    recorded_db = excerpt.peak_db - model.sound.crest_db
    return Note(
        file=take.name,
        pitch=sounding if take.pitch is None else take.pitch,
        velocity=max(take.velocity or 100, 1),
        frequency_hz=model.frequency_hz,
        recorded_db=recorded_db,
        level_db=recorded_db,
        landmarks=landmarks,
        residual_db=model.residual_db,
        poor=model.poor,
        sound=pack(model.sound),
        transposes=plan.pitched,
        one_shot=take.one_shot or (take.keys is None and not plan.pitched and not plan.sustains),
        choke_group=take.choke_group,
        zone=Zone(*take.keys, *(take.velocities or (0, 127))) if take.keys else None,
        stated=Stated(stated),
        dynamic=take.dynamic_hint,
        response=take.response,
    )


def _reason(error: Exception) -> str:
    if isinstance(error, TimbrelError):  # it may start with the take's path
        head, _, tail = str(error).partition(": ")
        return tail if tail and os.path.exists(head) else str(error)
    return f"could not be analysed ({error})"


def _collect(
    built: Built, take_set: TakeSet, label: str, plans: list[Plan], notes: list[Note]
) -> None:
    if not notes:
        return
    name = f"{take_set.name} {label}".strip()
    credit = take_set.author, take_set.licence
    number = None if label else take_set.program, take_set.bank
    timbre = Timbre(name, tuple(notes), *credit, *number, chokes=take_set.chokes)
    built.timbres.append(timbre if label else replace(timbre, joins=take_set.joins))
    if label:
        built.remarks.append(
            f"the {label} takes ({len(notes)}) are an instrument of their own: {name}"
        )
    remarks = [plan.remark for plan in plans if plan.remark]
    built.remarks += remarks[:MOST_REMARKS]
    if len(remarks) > MOST_REMARKS:
        built.remarks.append(
            f"{len(remarks) - MOST_REMARKS} more names disagree with their sound; the sound decided"
        )
