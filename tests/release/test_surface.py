"""surface.txt lists what users may rely on. A line may be added to it, but never changed."""

import dataclasses
import inspect
import typing
from pathlib import Path

import typer

import timbrel
from timbrel._cli.main import app


def parameters(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind == each.VAR_KEYWORD:
            for table in typing.get_args(each.annotation)[-1:]:
                yield from (f"{name}(*, {key})" for key in table)
        elif each.name != "self":
            where = "*" if each.kind == each.KEYWORD_ONLY else place
            yield f"{name}({where}, {each.replace(annotation=each.empty)})"


def surface():
    for name in timbrel.__all__:
        found = getattr(timbrel, name)
        if not inspect.isclass(found) or found is timbrel.Live:
            yield from parameters(name, found)
        else:
            yield name
        for member, value in vars(found).items() if inspect.isclass(found) else ():
            if not member.startswith("_"):
                label = f"{name}.{member}"
                yield from parameters(label, value) if callable(value) else [label]
        if dataclasses.is_dataclass(found):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(found))
    yield from (f"timbrel {each.opts[0]}" for each in typer.main.get_command(app).params)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"timbrel {name} {flag}" for each in command.params for flag in each.opts)
    described = timbrel.info(Path(__file__).with_name("version1.timbre"))["instruments"][-1]
    yield from (f"info: {key}" for key in described)
    yield from (f"info: notes.{key}" for key in described["notes"][0])


def test_the_api_the_options_and_the_json_are_those_that_are_pinned():
    pinned = Path(__file__).with_name("surface.txt").read_text().splitlines()
    assert set(surface()) == set(pinned)
