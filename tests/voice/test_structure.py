"""What docs/architecture.md promises of the player's shape."""

import ast
from pathlib import Path

import pytest
import typer

import player
from player.controls import Control
from player.midi.chart import CHART
from player.voice.life import VOICE
from timbrel import _settings
from timbrel._cli.main import app
from timbrel._studio.knobs import describe_knobs

PLAYER = Path(player.__file__).parent
PARTS = {name for name in VOICE.names if VOICE[name].names}


def written(tree):
    """The parts and fields of a voice that are assigned to, by `voice.x` or by a part's name."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
            names = ast.unparse(node).replace("[", ".").split(".")
            if names[0] == "voice" or names[0] in PARTS:
                yield names[names[0] == "voice"]


def test_each_part_of_a_voice_is_written_by_its_owner_alone():
    seen = set()
    for path in (*PLAYER.glob("voice/**/*.py"), *PLAYER.glob("synthesis/*.py")):
        for name in written(ast.parse(path.read_text())):
            owner = name if name in PARTS else "ramps" if name == "controls" else "life"
            assert path.is_relative_to(PLAYER / "voice" / owner) or (
                path == PLAYER / "voice" / f"{owner}.py"
            ), f"{path.name} writes {name}"
            seen.add(name)
    assert seen >= PARTS


@pytest.mark.parametrize("control", Control, ids=lambda control: control.name)
def test_a_row_reaches_the_midi_map_the_api_the_commands_and_the_studio(control):
    row, option = control.row, control.row.option
    assert row.limits[0] <= row.default <= row.limits[1]
    if row.midi:
        assert CHART[row.midi[0]][0] is control
    if option:
        value = option.limits[1] if option.limits else next(iter(option.words), True)
        moved = _settings.controls(_settings.checked({option.name: value}))
        assert moved == {control: option.words.get(value, value)}
        flags = [each.opts[0] for each in typer.main.get_command(app).commands["render"].params]
        assert f"--{option.name.replace('_', '-')}" in flags
    if row.knob:
        assert describe_knobs()[option.name]["help"] == option.help
