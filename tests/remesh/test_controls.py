import json

import numba
import numpy as np
import pytest

import dlc
from dlc import Manifold, MeshData, shapes
from tests.remesh.measures import (
    cylinder,
    places,
    sampled_distance,
    scattered_square,
    smallest_degrees,
    topology,
)


def hills(shift=0.0):
    grid = shapes.grid(2, divisions=24)
    x, y = grid.points.T + np.array([[shift], [0]])
    mesh = Manifold.from_points(np.c_[x, y, 0.1 * np.sin(4 * x) * np.cos(3 * y)], grid.simplices)
    groups = 1 + (y[grid.simplices].mean(axis=1) > 0.75)
    return mesh.with_data(MeshData(cell={"group": groups}, names={"group": {1: "air", 2: "steel"}}))


@pytest.mark.parametrize(
    ("mesh", "cells"),
    [
        (shapes.torus(divisions=48, jitter=0.2), 700),
        (shapes.icosphere(level=2), 1500),
        (shapes.cube(), 600),
        (cylinder(), 400),
        (scattered_square(), 101),
    ],
)
def test_the_count_is_met(mesh, cells):
    result = dlc.remesh(mesh, cells=cells)
    assert result.held == "cells"
    assert len(result.mesh.simplices) == pytest.approx(cells, rel=0.02)
    assert topology(result.mesh) == topology(mesh)
    assert smallest_degrees(result.mesh).min() >= 20
    assert sampled_distance(mesh, result.mesh) <= 1.01 * result.distance + 2e-5


def test_a_count_is_no_farther_than_the_tolerance_that_gives_it():
    torus = shapes.torus(divisions=64, jitter=0.2)
    plain = dlc.remesh(torus, tolerance=3e-3)
    assert dlc.remesh(torus, cells=len(plain.parents)).distance < 0.9 * plain.distance


def test_with_a_tolerance_too_the_result_says_which_held():
    ball = shapes.icosphere(level=4)
    assert dlc.remesh(ball, cells=800, tolerance=0.01).held == "cells"
    with pytest.warns(dlc.Notice, match="800 cells cannot stay within 0.001"):
        result = dlc.remesh(ball, cells=800, tolerance=1e-3)
    assert result.held == "tolerance"
    assert sampled_distance(ball, result.mesh) <= 1e-3


def test_a_count_that_the_topology_forbids_is_told():
    with pytest.warns(dlc.Notice) as notices:
        result = dlc.remesh(shapes.torus(divisions=16), cells=4)
    assert any("4 cells were asked for" in str(notice.message) for notice in notices)
    assert (result.held, result.mesh.complex.euler_characteristic) == ("features", 0)


def ramp(points):
    return 0.02 + 0.2 * points[:, 0]


@pytest.mark.parametrize("form", ["function", "vertices", "cells", "field"])
def test_the_longest_edge_may_vary(form):
    mesh = scattered_square()
    mesh = mesh.with_data(MeshData(point={"size": ramp(mesh.points)}))
    in_cells = ramp(mesh.points)[mesh.simplices].min(axis=1)
    given = {"function": ramp, "vertices": ramp(mesh.points), "cells": in_cells, "field": "size"}
    new = dlc.remesh(mesh, max_edge=given[form]).mesh
    shares = new.edge_lengths / ramp(new.points)[new.edges].min(axis=1)
    assert shares.max() <= 1 + 1e-9
    assert np.median(shares) > (0.4 if form == "cells" else 0.6)
    assert smallest_degrees(new).min() >= 20


def test_a_small_patch_between_coarse_vertices_is_found_and_graded():
    def step(points):
        return np.where(np.linalg.norm(points - 0.3, axis=1) < 0.04, 0.008, 0.5)

    new = dlc.remesh(shapes.grid(2, divisions=1), max_edge=step).mesh
    assert (step(new.points) < 0.1).sum() > 80
    assert (new.edge_lengths <= step(new.points)[new.edges].min(axis=1) * (1 + 1e-9)).all()
    assert smallest_degrees(new).min() >= 20
    assert len(new.simplices) < 2500


@pytest.mark.parametrize("options", [{"tolerance": 5e-3}, {"max_edge": 0.025}, {"cells": 300}])
@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_tiles_that_keep_their_boundaries_still_fit(options):
    for tile in hills(), hills(1.0):
        new = dlc.remesh(tile, keep_boundary=True, **options).mesh
        assert places(new, new.complex.boundary_facets) == places(
            tile, tile.complex.boundary_facets
        )
        assert abs(len(new.simplices) / len(tile.simplices) - 1) > 0.3
        assert smallest_degrees(new).min() >= 15


@pytest.mark.parametrize(
    "keep", ["steel", 2, "group=2", ["steel"], hills().data.cell["group"] == 2]
)
def test_a_kept_group_stays_and_the_rest_is_remeshed(keep):
    mesh = hills()
    new = dlc.remesh(mesh, tolerance=5e-3, keep=keep).mesh
    before, after = (of.simplices[of.data.cell["group"] == 2] for of in (mesh, new))
    assert places(new, after) == places(mesh, before)
    assert len(new.simplices) - len(after) < (len(mesh.simplices) - len(before)) / 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(({"cells": bad}, "whole number") for bad in (0, 2.5, True, "9", 10**9)),
        ({"max_edge": "size"}, "no point or cell field is called 'size'; the fields are: 'group'"),
        ({"max_edge": np.ones(3)}, "each of the 625 vertices or the 1,152 cells"),
        ({"max_edge": np.arange(625.0)}, "it is 0 at vertex 0"),
        ({"max_edge": lambda points: points[:, 0] - 0.5}, "the function gives -"),
        ({"max_edge": lambda points: points}, "must return"),
        ({"max_edge": lambda points: 0 * points[:, 0] + 1e-6}, "would take over"),
        ({"keep": "brass"}, "there are air, steel"),
        ({"keep": np.ones(3, bool)}, "shape"),
    ],
)
def test_bad_orders_are_refused(options, words):
    with pytest.raises(dlc.DomainError, match=words):
        dlc.remesh(hills(), **options)


def test_the_command_takes_the_same_orders(run, tmp_path):
    mesh, given, made = hills(), tmp_path / "hills.msh", tmp_path / "new.msh"
    data = MeshData(point={"h": 3 * ramp(mesh.points)}, cell=mesh.data.cell, names=mesh.data.names)
    dlc.save(given, mesh.with_data(data))
    figures = json.loads(run("remesh", given, "--cells", 500, "--json").stdout)
    assert (figures["held"], figures["tolerance"]) == ("cells", None)
    assert figures["cells"] == pytest.approx(500, rel=0.02)
    assert f"{figures['after']['relative_distance']:.3g}" in figures["reason"]
    run("remesh", given, "--max-edge", "h", "--keep", "steel", "--keep-boundary", "-o", made)
    old, new = dlc.load(given), dlc.load(made)
    assert places(new, new.complex.boundary_facets) == places(old, old.complex.boundary_facets)
    assert (new.data.cell["group"] == 2).sum() == (old.data.cell["group"] == 2).sum()
    assert (new.edge_lengths <= new.data.point["h"][new.edges].max(axis=1)).all()
    assert "no point or cell field" in run("remesh", given, "--max-edge", "0.1m").stderr


def test_the_number_of_threads_changes_nothing():
    torus, threads = shapes.torus(divisions=72, jitter=0.2), numba.get_num_threads()
    many = dlc.remesh(torus).mesh
    numba.set_num_threads(1)
    try:
        assert np.array_equal(dlc.remesh(torus).mesh.points, many.points)
    finally:
        numba.set_num_threads(threads)
