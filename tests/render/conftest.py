import pytest

import dlc
from dlc.maps.catalog import curvature_fields
from dlc.render.atlas import Atlas
from dlc.render.style import Style
from dlc.render.subjects import Subject, mesh_scene
from tests.render.pixels import SIZE, read


@pytest.fixture(scope="session")
def torus():
    return dlc.shapes.torus(divisions=48, jitter=0.2)


@pytest.fixture
def torus_file(tmp_path, torus):
    dlc.save(tmp_path / "torus.npz", torus)
    return tmp_path / "torus.npz"


@pytest.fixture
def picture(tmp_path):
    """Gives the pixels of a mesh's picture."""

    def draw(mesh, **options):
        dlc.save_picture(tmp_path / "picture.png", mesh, **{"size": SIZE, **options})
        return read(tmp_path / "picture.png")

    return draw


@pytest.fixture
def scene():
    """Gives the scene of a mesh, without drawing it."""

    def build(mesh, style=None, **subject):
        form = dlc.curvature(mesh)
        return mesh_scene(Atlas(form, curvature_fields(form)), Subject(**subject), style or Style())

    return build
