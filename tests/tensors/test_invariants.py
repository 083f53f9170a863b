"""What holds to round-off."""

import pickle
from math import acos, pi

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay
from scipy.stats import ortho_group

import dlc
from dlc import DomainError, Manifold, MeshError, shapes
from tests.tensors import spaces


def close(found, expected, within=1e-9):
    assert_allclose(found, expected, rtol=0, atol=within * np.nanmax(np.abs(expected)))


def ambient_riemann(mesh, **options):
    T = dlc.curvature_tensors(mesh, **options)
    return T.in_coordinates(T.riemann)


def ellipsoid(dimension, divisions):
    sphere = shapes.sphere(dimension, divisions=divisions)
    return Manifold.from_points(sphere.points * np.linspace(1, 2, dimension + 1), sphere.simplices)


@pytest.mark.parametrize(("dimension", "divisions"), [(2, 6), (3, 3), (4, 2), (5, 1)])
def test_symmetries_and_contractions(dimension, divisions):
    T = dlc.curvature_tensors(ellipsoid(dimension, divisions))
    R = T.riemann
    close(-R.swapaxes(1, 2), R, 1e-14)
    close(-R.swapaxes(3, 4), R, 1e-14)
    close(R.transpose(0, 3, 4, 1, 2), R, 1e-14)
    close(-R.transpose(0, 1, 3, 4, 2) - R.transpose(0, 1, 4, 2, 3), R, 1e-13)
    close(np.einsum("vijil->vjl", R), T.ricci, 1e-13)
    close(np.einsum("vii->v", T.einstein) + dimension / 2 * T.scalar, T.scalar, 1e-13)
    u, v = np.random.default_rng(0).normal(size=(2, len(R), dimension))
    areas = (u * u).sum(axis=1) * (v * v).sum(axis=1) - (u * v).sum(axis=1) ** 2
    close(T.sectional(u, v), np.einsum("vijkl,vi,vj,vk,vl->v", R, u, v, u, v) / areas)
    outside = (np.einsum("vij,vj->vi", T.frames, w) for w in (u, v))
    close(T.sectional(*outside, ambient=True), T.sectional(u, v))


@pytest.mark.parametrize("scale", ["auto", 0, 0.4])
@pytest.mark.parametrize("size", [(3, 4), (4, 2)])
def test_numbering_placement_and_units_change_nothing_on_a_symmetric_mesh(size, scale):
    mesh, random, unit = ellipsoid(*size), np.random.default_rng(0), 1e-20
    order, turn = random.permutation(mesh.vertex_count), ortho_group.rvs(size[0] + 1, 1, random)
    cells = random.permuted(random.permutation(np.argsort(order)[mesh.simplices]), axis=1)
    other = Manifold.from_points(unit * (mesh.points[order] @ turn + 3), cells)
    found = ambient_riemann(other, scale=scale if scale == "auto" else unit * scale) * unit**2
    found = np.einsum("vabcd,ia,jb,kc,ld->vijkl", found, *[turn] * 4, optimize=True)
    close(found, ambient_riemann(mesh, scale=scale)[order])


@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_numbering_and_a_linear_change_of_chart_change_nothing_among_slivers():
    random = np.random.default_rng(0)
    points, order = random.random((600, 3)), random.permutation(600)
    cells, shear = Delaunay(points).simplices, np.array([[30, 1, 0], [0, 1, 2], [0, 0, -0.5]])
    tensors, back = spaces.H3.metric(points), np.linalg.inv(shear)
    T = dlc.curvature_tensors(Manifold.from_metric(points, cells, tensors))
    cells = random.permuted(random.permutation(np.argsort(order)[cells]), axis=1)
    other = Manifold.from_metric(points[order] @ shear.T, cells, back.T @ tensors[order] @ back)
    U = dlc.curvature_tensors(other)
    close(shear.T @ U.in_coordinates(U.ricci) @ shear, T.in_coordinates(T.ricci)[order], 1e-6)


def test_frames_are_orthonormal_in_the_metric_and_hold_the_edges():
    misses = []
    for divisions in (5, 10):
        mesh = spaces.SCHWARZSCHILD.mesh(divisions)
        T, metric = dlc.curvature_tensors(mesh), spaces.SCHWARZSCHILD.metric(mesh.points)
        units = np.broadcast_to(np.eye(3), metric.shape)
        close(T.in_coordinates(units), metric)
        close(T.in_coordinates(units, upper=True), np.linalg.inv(metric))
        forth, back = np.einsum("esij,esj->sei", T.frames[mesh.edges], T.edge_vectors)
        along = np.diff(mesh.points[mesh.edges], axis=1)[:, 0]
        misses.append(spaces.error((forth - back) / 2, along))
    assert misses[1] < misses[0] / 2.4  # of better than the first order


@pytest.mark.parametrize("dimension", [3, 4, 5, 7])
def test_the_boundary_of_a_simplex_is_isotropic(dimension):
    mesh = shapes.simplex_boundary(dimension)
    each = 2 * dlc.curvature(mesh).total_curvature / mesh.measure / dimension
    assert_allclose(np.linalg.eigvalsh(dlc.curvature_tensors(mesh).ricci), each, rtol=1e-8)


@pytest.mark.parametrize("scale", ["auto", 0, 0.2])
def test_a_surface_has_its_gaussian_curvature(scale):
    mesh = shapes.torus(divisions=24, jitter=0.2)
    T, K = dlc.curvature_tensors(mesh, scale=scale), dlc.gaussian_curvature(mesh, scale=scale)
    close(T.sectional([1, 0], [1, 1]), K)
    close(T.scalar, 2 * K)
    assert not T.einstein.any()


def test_the_six_hundred_cell_is_the_same_everywhere_and_in_every_plane():
    mesh = shapes.six_hundred_cell()
    total = 720 * mesh.edge_lengths[0] * (2 * pi - 5 * acos(1 / 3))
    sectional = dlc.curvature_tensors(mesh).sectional([1, 2, 3], [0, 1, 0])
    assert_allclose(sectional, total / mesh.measure / 3, rtol=1e-10)


def test_a_manifold_that_is_not_orientable():
    sphere = shapes.sphere(4, divisions=3)  # with opposite points joined, it is RP⁴
    lattice = np.rint(sphere.points * 1e6)
    signs = np.sign(lattice @ 3.1 ** np.arange(5))[:, None]
    _, merged = np.unique(lattice * signs + 0.0, axis=0, return_inverse=True)
    cells = np.unique(np.sort(merged[sphere.simplices], axis=1), axis=0)
    edges = merged[sphere.edges]
    mesh = Manifold.from_edge_lengths(cells, edges, sphere.edge_lengths)
    assert not mesh.complex.orientable
    whole, half = (dlc.curvature_tensors(each, scale=0.5) for each in (sphere, mesh))
    close(half.scalar[merged], whole.scalar)
    close(
        (half.riemann**2).sum(axis=(1, 2, 3, 4))[merged], (whole.riemann**2).sum(axis=(1, 2, 3, 4))
    )


def test_pieces_keep_to_themselves_and_those_without_an_interior_are_named():
    parts = [ellipsoid(3, 6), ellipsoid(3, 2), Manifold.from_points(np.eye(5, 4), [[0, 1, 2, 3]])]
    firsts = np.cumsum([0, *(part.vertex_count for part in parts)])
    cells = np.vstack([part.simplices + first for part, first in zip(parts, firsts, strict=False)])
    T = dlc.curvature_tensors(Manifold.from_points(np.vstack([p.points for p in parts]), cells))
    with pytest.warns(dlc.Notice, match="NaN at 4 vertices"):
        large, small, rest = np.split(T.scalar, firsts[1:3])
    close(large, dlc.curvature_tensors(parts[0]).scalar)
    close(small, dlc.curvature_tensors(parts[1]).scalar)
    assert np.isnan(rest).all() and np.isfinite(T.frames).all()


def test_a_pinch_mixes_no_frames():
    sphere = shapes.sphere(3, divisions=8)
    twins = np.where(sphere.simplices == 0, 0, sphere.simplices + sphere.vertex_count)
    points = np.vstack([sphere.points, 2 * sphere.points[0] - sphere.points])
    mesh = Manifold.from_points(points, np.vstack([sphere.simplices, twins]))
    T = dlc.curvature_tensors(mesh)
    assert_allclose(T.scalar[mesh.complex.used], 6, rtol=0.15)
    assert_allclose(np.linalg.norm(T.edge_vectors, axis=2).T, [mesh.edge_lengths] * 2)


def test_ordinary_tetrahedra_are_flat():
    T = dlc.curvature_tensors(Manifold.from_points(*spaces.jittered(3, 3)))
    assert not T.riemann.any() and (T.frames == np.eye(3)).all()


def test_only_what_is_asked_for_is_computed_and_kept():
    T = dlc.curvature_tensors(ellipsoid(4, 2))
    assert not T.scalar.flags.writeable
    assert not {"riemann", "_on_bivectors", "frames"} & vars(T).keys()
    close(pickle.loads(pickle.dumps(T)).riemann, T.riemann)


def test_a_scale_beyond_reach_is_named():
    with pytest.warns(dlc.Notice, match="averaged over .*, not 1e\\+09"):
        scalar = dlc.curvature_tensors(ellipsoid(3, 2), scale=1e9).scalar
    assert np.ptp(scalar) < 1e-9 * scalar.mean()


def test_bad_arguments_are_named():
    mesh = shapes.six_hundred_cell()
    T = dlc.curvature_tensors(mesh)
    for call, words in [
        (lambda: dlc.curvature_tensors(mesh, scale=-1), "scale"),
        (lambda: T.sectional([1, 0, 0], [2, 0, 0]), "no plane"),
        (lambda: T.sectional([1, 0, 0], [0, 0, 0]), "no plane"),
        (lambda: T.sectional([1, 0, 0, 0], [0, 1, 0, 0]), r"shape \(3,\) or \(120, 3\)"),
        (lambda: T.sectional("u", "v"), "real numbers"),
        (lambda: T.in_coordinates(np.eye(3)), "shape"),
    ]:
        with pytest.raises(DomainError, match=words):
            call()
    with pytest.raises(MeshError, match="Manifold"):
        dlc.curvature_tensors(mesh.points)
    bare = Manifold.from_edge_lengths(mesh.simplices, mesh.edges, mesh.edge_lengths)
    with pytest.raises(MeshError, match="no coordinates"):
        _ = dlc.curvature_tensors(bare).frames
