"""What every command does alike."""

import json
import re
import subprocess
import sys

import pytest

import dlc

WRITERS = ["curvature", "refine", "remesh", "geodesic", "transport", "field", "spectrum", "convert"]
COMMANDS = ["info", "view", *WRITERS, "batch"]


@pytest.mark.parametrize("command", [*COMMANDS, "fill", "compile"])
def test_help_has_examples(run, command):
    assert f"Examples:\n    dlc {command}" in run(command, "--help").stdout
    assert f"  {command} " in run("--help").stdout


@pytest.mark.parametrize("command", [*WRITERS, "fill"])
def test_help_lists_the_output_first_and_the_reading_options_last(run, command):
    options = re.findall(r"^  (-[-\w]+)", run(command, "--help").stdout, re.MULTILINE)
    assert options[0] == "-o"
    assert options[options.index("--weld") :][-3:] == ["--label", "--level", "-h"]


def test_help_and_import_load_nothing_heavy():
    code = "import sys, dlc.commands.app; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "pyvista", "trimesh", "rich", "distributed"}


@pytest.mark.parametrize("command", COMMANDS)
def test_bad_usage_is_status_2(run, command):
    assert run(command).exit_code == run(command, "x.obj", "-o", "y", "--nonsense").exit_code == 2


@pytest.mark.parametrize("command", ["info", "view", *WRITERS])
@pytest.mark.parametrize("text", [None, "v 0 0 0\nf 1 2 3\n"])
def test_bad_input_is_status_1_and_names_the_file(run, tmp_path, command, text):
    path = tmp_path / "[red]bad.obj"
    if text:
        path.write_text(text)
    result = run(command, path, "--json", *["-o", tmp_path / "out.ply"] * (command == "convert"))
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.splitlines()[-1].startswith("error: ")
    assert result.stderr.count(str(path)) == 1


@pytest.mark.parametrize("command", WRITERS)
def test_outputs_are_checked_and_the_input_is_safe(run, tmp_path, command):
    path = tmp_path / "in.ply"
    dlc.save(path, dlc.shapes.icosphere(level=1))
    before = path.read_bytes()
    for output, word in [
        (path, "--force"),
        (tmp_path / "x.doc", ".vtu"),
        (tmp_path / "no/x.ply", "folder"),
    ]:
        result = run(command, path, "-o", output)
        assert (result.exit_code, word in result.stderr) == (1, True)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


@pytest.mark.parametrize("command", WRITERS)
def test_json_is_one_object_with_the_common_keys(run, tmp_path, command):
    dlc.save(tmp_path / "in.ply", dlc.shapes.icosphere(level=1))
    figures = json.loads(
        run(command, tmp_path / "in.ply", "-o", tmp_path / "out.vtu", "--json").stdout
    )
    assert figures["outputs"] == [str(tmp_path / "out.vtu")]
    assert figures["cells"] == len(dlc.load(tmp_path / "out.vtu").simplices)
    assert (figures["euler_characteristic"], type(figures["notices"])) == (2, list)
