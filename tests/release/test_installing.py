import subprocess
import sys
import tomllib
from pathlib import Path

import pytest


def python(folder, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


def test_the_version_is_the_projects(tmp_path):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    done = python(tmp_path, "-m", "timbrel", "--version")
    assert (done.returncode, done.stdout) == (0, f"timbrel {project['version']}\n")


@pytest.mark.parametrize("own", ["instruments.py", "player/__init__.py", "instrument_builder.py"])
def test_a_file_that_hides_a_package_is_named_and_not_run(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("print('ran')")
    (tmp_path / "song.py").write_text("import timbrel\ntimbrel.build('takes', 'a.timbre')")
    done = python(tmp_path, "song.py")
    last = done.stderr.splitlines()[-1]
    assert str(tmp_path / own.removesuffix("/__init__.py")) in last and "rename it" in last
    assert done.returncode and not done.stdout


def test_the_command_says_so_in_one_line(tmp_path):
    (tmp_path / "player.py").touch()
    (line,) = python(tmp_path, "-m", "timbrel", "info").stderr.splitlines()
    assert "player.py" in line and "rename it" in line


def test_a_folder_of_instruments_hides_nothing(tmp_path):
    (tmp_path / "instruments").mkdir()
    assert "oboe" in python(tmp_path, "-m", "timbrel", "info", "oboe").stdout


def test_the_command_imports_nothing_heavy_before_it_has_set_the_interpreter_up(tmp_path):
    code = "import sys, timbrel._cli.main; print({'numpy', 'sqlalchemy'} & set(sys.modules))"
    assert python(tmp_path, "-c", code).stdout == "set()\n"
