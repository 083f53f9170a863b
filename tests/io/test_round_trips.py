"""What is saved comes back, or is named in a notice."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dlc
from dlc.io.formats import OWN
from tests.io import samples
from tests.io.samples import assert_same_data, loaded, saved

SOUPS = {".stl", ".gltf", ".glb"}
RICH = [".npz", ".vtu", ".vtp", ".vtk", ".msh", ".ply"]
VOLUMES = [".npz", ".vtu", ".vtk", ".msh", ".mesh", ".meshb"]
PLACES = ("point", "cell", "corner", "facet")
seeded = settings(derandomize=True, deadline=None, max_examples=12, database=None)


def random_array(random, rows):
    shape = (*rows, *[(), (1,), (2,), (3,), (7,), (3, 3)][random.integers(6)])
    dtype = random.choice(["f8", "f4", "i8", "i4", "u1", "?", "U9", ">f8"])
    values = random.uniform(-100 * (dtype != "u1"), 100, shape).astype(dtype)
    if dtype == "f8":
        values.flat[:3] = np.nan, np.inf, 1e-300
    return values


@pytest.mark.parametrize("suffix", sorted(OWN))
@seeded
@given(seed=st.integers(0, 2**31), scale=st.sampled_from([1e-9, 1, 1e9]))
def test_geometry(tmp_path_factory, suffix, seed, scale):
    torus = dlc.shapes.torus(divisions=8, jitter=0.3, seed=seed)
    points = np.vstack([torus.points, [3, 3, 3]]) * scale
    cells = np.random.default_rng(seed).permutation(torus.simplices)[:-3]
    path = tmp_path_factory.getbasetemp() / f"a{suffix}"
    notices = saved(path, dlc.Manifold.from_points(points, cells))
    mesh = dlc.load(path)
    if suffix in SOUPS:
        assert np.array_equal(mesh.points[mesh.simplices], points[cells].astype(np.float32))
        assert np.count_nonzero(mesh.complex.used) == len(np.unique(cells))
        assert "single precision" in notices
    else:
        assert np.array_equal(mesh.points, points) and np.array_equal(mesh.simplices, cells)
        assert not notices


@pytest.mark.parametrize("suffix", RICH)
@seeded
@given(
    seed=st.integers(0, 2**31),
    names=st.lists(st.text(min_size=1, max_size=9), min_size=3, max_size=3, unique=True)
    | st.just(["x", "a b", "a_b"])
    | st.just(["end_header", '<"&', "../%41"])
    | st.just(["group", "vertex_indices", "color"]),
)
def test_any_arrays(tmp_path_factory, suffix, seed, names):
    random = np.random.default_rng(seed)
    solid = suffix in VOLUMES and seed % 2
    mesh = dlc.shapes.grid(3, divisions=1) if solid else dlc.shapes.icosphere(level=0)
    facets = mesh.complex.faces(mesh.dimension - 1)[:4]
    rows = [(mesh.vertex_count,), (len(mesh.simplices),), mesh.simplices.shape, (4,)]
    arrays = {
        place: {name: random_array(random, shape) for name in names[: random.integers(4)]}
        for place, shape in zip(PLACES, rows, strict=True)
    }
    arrays["corner"] = {f"{name}!": values for name, values in arrays["corner"].items()}
    data = dlc.MeshData(
        **arrays, facets=facets, names={"t": {1: names[0]}}, header={"unit": "inch"}
    )
    path = tmp_path_factory.getbasetemp() / f"a{suffix}"
    assert not saved(path, mesh.with_data(data))
    assert_same_data(dlc.load(path).data, data)


@pytest.mark.parametrize("suffix", sorted(OWN))
@pytest.mark.parametrize("place", ["point", "cell", "corner"])
@pytest.mark.parametrize("name", ["color", "uv", "normal", "group", "material", "heat"])
def test_each_array_is_kept_or_named(tmp_path, suffix, place, name):
    mesh, random = dlc.shapes.icosphere(level=0), np.random.default_rng(0)
    rows = {"point": (12,), "cell": (20,), "corner": (20, 3)}[place]
    values = {
        "color": random.integers(0, 256, (*rows, 4), np.uint8),
        "uv": random.integers(0, 64, (*rows, 2)) / 64,
        "normal": random.integers(0, 64, (*rows, 3)) / 64,
        "heat": random.integers(0, 64, rows) / 64,
    }.get(name, np.arange(np.prod(rows)).reshape(rows) // 7 + 1)
    path = tmp_path / f"a{suffix}"
    notices = saved(path, mesh.with_data(dlc.MeshData(**{place: {name: values}})))
    back = dlc.load(path)

    def at_corners(mesh, place, values):
        if place == "cell":
            return np.repeat(values[:, None], 3, axis=1)
        return values[mesh.simplices] if place == "point" else values

    if f"cannot hold the {place} data {name!r}" not in notices:
        found = next(at for at in PLACES if name in getattr(back.data, at))
        kept = at_corners(back, found, getattr(back.data, found)[name])
        assert np.array_equal(kept, at_corners(mesh, place, values))
    else:
        assert suffix not in RICH


@pytest.mark.parametrize("suffix", VOLUMES)
def test_groups_and_tagged_facets(tmp_path, suffix):
    block, path = samples.tagged_block(), tmp_path / f"a{suffix}"
    notices, nameless = saved(path, block), suffix.startswith(".mesh")
    assert ("names of the tags" in notices) == nameless
    assert_same_data(dlc.load(path).data, replace(block.data, names={}) if nameless else block.data)
    if not nameless:
        assert dlc.load(path, surface=True).data.names == {"group": {1: "inlet"}}


def test_obj_groups_materials_and_library(tmp_path):
    tags = np.int32([0, 1, 1, 2, 1, 0, 2, 2])
    names = {"group": {1: "top", 2: "côté b"}, "material": {1: "Material #1"}}
    cell = {"group": tags, "material": np.sign(tags)}
    data = dlc.MeshData(cell=cell, names=names, header={"mtllib": "a.mtl"})
    dlc.save(tmp_path / "a.obj", dlc.Manifold.from_points(samples.POINTS, samples.FACES, data=data))
    assert_same_data(dlc.load(tmp_path / "a.obj").data, data)


def curved_meshes():
    def conformal(points):
        return np.eye(points.shape[1]) * (1 + (points**2).sum(axis=1))[:, None, None]

    for n in (2, 3):
        chart = dlc.shapes.grid(n, divisions=2)
        points, cells = chart.points, chart.simplices
        tensors = np.tile(np.diag(np.arange(1.0, n + 1)), (len(cells), 1, 1))
        yield dlc.Manifold.from_metric(points, cells, conformal)
        yield dlc.Manifold.from_metric(points, cells, conformal(points))
        yield dlc.Manifold.from_metric(points, cells, tensors)
        yield dlc.Manifold.from_edge_lengths(
            cells, chart.edges, 2 * chart.edge_lengths, points=points
        )
        yield dlc.Manifold.from_points(np.hstack([points, points**2]), cells)


@pytest.mark.parametrize("suffix", sorted(OWN))
def test_a_metric_or_a_fourth_coordinate_is_kept_or_named(tmp_path, suffix):
    for mesh in curved_meshes():
        notices = saved(tmp_path / f"a{suffix}", mesh)
        back, _ = loaded(tmp_path / f"a{suffix}")
        if suffix in RICH and (mesh.dimension == 2 or suffix in VOLUMES):
            assert np.array_equal(back.edge_lengths, mesh.edge_lengths)
            assert (back.metric_on, back.embedded) == (mesh.metric_on, mesh.embedded)
            assert not back.data.point and not back.data.cell
        else:
            assert ("coordinates" if mesh.embedded else "the metric") in notices


@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_npz_holds_any_manifold_without_pickles(tmp_path, n):
    embedded = dlc.shapes.simplex_boundary(n)
    lengths = np.random.default_rng(n).uniform(1, 1.1, len(embedded.edges))
    abstract = dlc.Manifold.from_edge_lengths(embedded.simplices, embedded.edges, lengths)
    for mesh in (embedded, abstract):
        deficit = dlc.curvature(mesh).deficit
        dlc.save(tmp_path / "a.npz", mesh, hinge_data={"deficit": deficit})
        back, _ = loaded(tmp_path / "a.npz")
        assert np.array_equal(back.points, mesh.points)
        assert np.array_equal(dlc.curvature(back).deficit, deficit)
        with np.load(tmp_path / "a.npz", allow_pickle=False) as stored:
            assert stored["format_version"] == 1
            assert np.array_equal(stored["point/deficit" if n == 2 else "hinge/deficit"], deficit)


def test_npz_version_1_as_documented_and_what_is_refused(tmp_path):
    path = tmp_path / "a.npz"
    stored = {"format_version": 1, "simplices": [[0, 1, 2]], "vertex_count": 3}
    stored |= {"edges": [[0, 1], [0, 2], [1, 2]], "edge_lengths": [3, 4, 5], "cell/a%2Fb": [7]}
    np.savez_compressed(path, **stored, notes='{"names": {"a/b": {"7": "seven"}}}')
    mesh = dlc.load(path)
    assert (mesh.measure, mesh.data.names["a/b"][mesh.data.cell["a/b"][0]]) == (6, "seven")
    for change, cause in [
        ({"format_version": 2}, "newer dlc"),
        ({"edge_lengths": [3, 4, 50]}, "cell 0"),
        ({"edges": [[0, 2], [0, 1], [1, 2]]}, "sorted edges"),
        ({"cell/a": np.array([{}])}, "pickled"),
        ({"vertex_count": 2 * 10**9}, "far more"),
    ]:
        np.savez(path, **stored | change)
        with pytest.raises(dlc.DlcError, match=cause):
            dlc.load(path)
