"""`dlc.plot` in a real notebook, with no screen."""

import base64
import io
import os
import sys
from pathlib import Path

import pytest

from tests.render.pixels import SIZE, blue, green, read, red, rings, subject

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

CELLS = {
    "start": f"import sys, dlc, pyvista; assert sys.prefix == {sys.prefix!r}",
    "last line": f"torus = dlc.shapes.torus()\ndlc.plot(torus, camera='z', size={SIZE})",
    "kept": "plotter = _",
    "added to": "plotter.add_mesh(pyvista.Sphere(radius=0.2), color='lime')\nplotter",
    "shown": "plotter.show(jupyter_backend='static')",
    "closed": "plotter.close()\nplotter",
    "chart": f"dlc.plot(dlc.shapes.simplex_boundary(4), size={SIZE})",
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """What each cell put out."""
    folder = tmp_path_factory.mktemp("notebook")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DISPLAY", raising=False)
        patch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
        for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # the user's profile and kernels stay out
            patch.setenv(name, str(folder))
        nbclient.NotebookClient(notebook, timeout=300).execute(cwd=folder)
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def picture_in(outputs):
    (output,) = [output for output in outputs if "compiling" not in output.get("text", "")]
    return read(io.BytesIO(base64.b64decode(output.data["image/png"])))


def test_a_last_line_shows_the_map_and_nothing_else(outputs):
    pixels = picture_in(outputs["last line"])
    inner, outer = rings(subject(pixels))
    assert pixels.shape[1::-1] == SIZE
    assert blue(inner).mean() > 0.9 and red(outer).mean() > 0.9


def test_the_plotter_stays_open_to_more(outputs):
    assert not green(picture_in(outputs["last line"])).any()
    assert green(picture_in(outputs["added to"])).any()
    assert green(picture_in(outputs["shown"])).any()


def test_a_closed_plotter_is_only_named(outputs):
    assert [list(output.data) for output in outputs["closed"]] == [["text/plain"]]


def test_a_mesh_with_no_shape_shows_its_histogram(outputs):
    assert red(picture_in(outputs["chart"])).any()
