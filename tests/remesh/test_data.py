import numpy as np
import pytest

import dlc
from dlc import MeshData, shapes
from tests.remesh.measures import scattered_square


def test_point_data_is_interpolated_and_labels_are_not():
    torus = shapes.torus(divisions=32, jitter=0.3)
    x = torus.points[:, 0]
    point = {"linear": torus.points @ [1, 2, 3], "side": np.where(x > 0, 10, 20)}
    result = dlc.remesh(torus.with_data(MeshData(point=point)), tolerance=5e-3)
    new = result.mesh
    np.testing.assert_allclose(new.data.point["linear"], new.points @ [1, 2, 3], atol=1e-12)
    np.testing.assert_allclose(result.interpolation @ torus.points, new.points, atol=1e-12)
    assert set(new.data.point["side"].tolist()) == {10, 20}


def test_regions_keep_their_borders_and_names():
    square = scattered_square()
    centres = square.points[square.simplices].mean(axis=1)
    cell = {"group": 1 + (centres[:, 0] > 0.5), "height": centres[:, 1]}
    data = MeshData(cell=cell, names={"group": {1: "steel", 2: "air"}})
    result = dlc.remesh(square.with_data(data), tolerance=0.05, max_edge=0.3)
    new = result.mesh
    areas = np.bincount(new.data.cell["group"], new.volumes)
    np.testing.assert_allclose(areas, [0, 0.5, 0.5], atol=1e-12)
    assert new.data.names["group"][2] == "air"
    assert np.array_equal(new.data.cell["group"], cell["group"][result.parents])
    assert np.abs(new.data.cell["height"] - new.points[new.simplices, 1].mean(axis=1)).max() < 0.15


@pytest.mark.parametrize("max_edge", [None, 0.02])
def test_tagged_edges_keep_their_extent_and_direction(max_edge):
    """Tags 1 and 2 share one straight side, tag 3 lies on top of both, and tag 4 is inside."""
    up = np.column_stack([np.arange(40), np.arange(1, 41)])
    facets = np.vstack([up, up[5:30, ::-1], 41 + up[10:20]])
    tags = np.repeat([1, 2, 3, 4], [10, 30, 25, 10])
    mesh = scattered_square().with_data(MeshData(facets=facets, facet={"group": tags}))
    new = dlc.remesh(mesh, max_edge=max_edge).mesh
    starts, ends = new.points[new.data.facets.T]
    group = new.data.facet["group"]
    rises = np.bincount(group, ends[:, 1] - starts[:, 1])
    np.testing.assert_allclose(rises, [0, 0.25, 0.75, -0.625, 0.25], atol=1e-12)
    assert np.array_equal(starts[:, 0], np.where(group == 4, 0.5, 0))
    assert {*map(tuple, np.sort(new.data.facets).tolist())} <= {*map(tuple, new.edges.tolist())}


def test_uvs_keep_their_seams_and_gain_none():
    torus = shapes.torus(divisions=48)
    steps = np.stack(np.divmod(torus.simplices, 24), axis=-1)
    wraps = (np.ptp(steps, axis=1, keepdims=True) > 1) & (steps == 0)
    uv = np.where(wraps, 1.0, steps / [48, 24])
    new = dlc.remesh(torus.with_data(MeshData(corner={"uv": uv})), tolerance=5e-3).mesh
    uv = new.data.corner["uv"]
    assert np.linalg.det(uv[:, 1:] - uv[:, :1]).min() > 0
    assert np.linalg.det(uv[:, 1:] - uv[:, :1]).sum() / 2 == pytest.approx(1)
    x, y, _ = np.moveaxis(new.points[new.simplices], -1, 0)
    assert np.abs(np.exp(2j * np.pi * uv[..., 0]) - (x + 1j * y) / np.hypot(x, y)).max() < 0.01
    inside = ((uv > 1e-9) & (uv < 1 - 1e-9)).all(axis=2)
    assert len(np.unique(uv[inside], axis=0)) == len(np.unique(new.simplices[inside]))
