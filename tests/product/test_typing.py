"""The package as an editor sees it: every public name typed, and nothing imported early."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import dlc
from tests.product.public import NAMES

ROOT = Path(__file__).parents[2]
SCRIPT = """
import dlc
from dlc.fields import VectorHeat
from dlc import *

mesh = load("part.stl", limits=dlc.io.Limits(cells=10))
version: str = dlc.__version__
heat: VectorHeat = dlc.fields.VectorHeat(mesh)
dlc.gausian_curvature(mesh)  # attr-defined
dlc.fields.VectorHeet  # attr-defined
dlc.io.to_trimsh  # attr-defined
dlc.shapes.tours  # attr-defined
dlc.curvature(mesh).defecit  # attr-defined
dlc.plot(mesh, feild="deficit")  # call-arg
dlc.curvature("part.stl")  # arg-type
area: str = dlc.shapes.cube().measure  # assignment
"""


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    """What mypy says of the script, and of every public name after it."""
    pytest.importorskip("mypy")
    script = tmp_path_factory.mktemp("typing") / "script.py"
    script.write_text(SCRIPT + "".join(f"reveal_type({name})\n" for name in NAMES))
    # With the project's own settings mypy reuses its cache. Our modules are judged by `make lint`.
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", script]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1, done.stdout + done.stderr
    return done.stdout


def test_mistakes_are_caught_and_nothing_else(findings):
    marked = enumerate(SCRIPT.splitlines(), 1)
    expected = [(str(row), line.partition("# ")[2]) for row, line in marked if "# " in line]
    assert re.findall(r"script\.py:(\d+): error: .*\[([\w-]+)\]$", findings, re.M) == expected


def test_every_public_name_has_a_type(findings):
    types = dict(zip(NAMES, re.findall(r'Revealed type is "(.*)"', findings), strict=True))
    untyped = [name for name, kind in types.items() if kind == "Any" or kind.endswith("-> Any")]
    # meshio and SciPy publish no types.
    foreign = {"dlc.io.to_meshio", "dlc.forms.exterior_derivative", "dlc.forms.hodge_star"}
    assert set(untyped) <= foreign


@pytest.mark.parametrize(
    "code",
    [
        "import dlc, dlc.io, dlc.fields; dlc.__all__, dlc.__version__, dlc.MeshError",
        "from dlc.commands.app import app; app(['--help'], standalone_mode=False)",
    ],
)
def test_nothing_heavy_is_imported_for_a_start(code):
    code += "; import sys; print('heavy:', *{'numba', 'scipy', 'pyvista'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    assert done.stdout.split()[-1] == b"heavy:"


def test_a_misspelt_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="gausian_curvature"):
        _ = dlc.gausian_curvature
