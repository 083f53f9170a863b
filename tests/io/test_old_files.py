"""The files that dlc 0.1 saved load whole."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.io.release_meshes import SURFACES, VOLUMES, gem, wedge
from tests.io.samples import assert_same_data, loaded

FOLDER = Path(__file__).parent / "release_0_1"
RICH = {".npz", ".vtu", ".vtp", ".vtk", ".msh", ".ply"}
HELD = {
    ".mesh": {"group"},
    ".meshb": {"group"},
    ".obj": {"color", "uv", "group"},
    ".off": {"color"},
    ".stl": set(),
    ".glb": {"color", "uv", "heat"},
    ".gltf": {"color", "uv", "heat"},
    ".3mf": {"color"},
}


@pytest.mark.parametrize("suffix", SURFACES.split())
def test_surfaces(suffix):
    (mesh, notices), expected = loaded(FOLDER / f"gem{suffix}"), gem()
    assert np.array_equal(mesh.points[mesh.simplices], expected.points[expected.simplices])
    assert mesh.vertex_count == 6 and not notices
    if suffix in RICH:
        assert_same_data(mesh.data, expected.data)
        return
    found, given = ({**data.point, **data.cell} for data in (mesh.data, expected.data))
    assert set(found) == HELD[suffix]
    assert all(np.array_equal(values, given[name]) for name, values in found.items())


@pytest.mark.parametrize("suffix", VOLUMES.split())
def test_volumes(suffix):
    mesh, expected = loaded(FOLDER / f"wedge{suffix}")[0], wedge()
    assert np.array_equal(mesh.points, expected.points)
    assert np.array_equal(mesh.simplices, expected.simplices)
    if suffix in RICH:
        assert np.array_equal(mesh.metric, expected.metric)
        assert_same_data(mesh.data, expected.data)
    else:
        tags = {"group": expected.data.cell["group"]}
        assert_same_data(mesh.data, replace(expected.data, cell=tags, names={}))
