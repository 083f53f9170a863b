"""Remeshing tetrahedra: mmg does the work, with our sizes, and we hold it to the tolerance.

mmg moves the walls onto a smooth surface of its own, which may be farther away than it was told to
go. So the result is measured, and walls that strayed are held flat for another try.
"""

from importlib.util import find_spec

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import DependencyError, MeshError, SolveError
from dlc.geometry.closest.kernels import SLACK
from dlc.geometry.closest.tetrahedra import locate, nearest_alike, weights_in_tetrahedra
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.manifold import Manifold
from dlc.geometry.transfer import carry_data, interpolation_matrix
from dlc.remeshing.mmg import run_mmg
from dlc.remeshing.request import Remeshed, Request
from dlc.remeshing.tags import listings, region_numbers
from dlc.remeshing.volume.walls import SAG, Walls, find_walls, wall_sizes
from dlc.surface.bends import facet_bends

_TRIES = 6  # in the last, no wall may change at all
_SUSPECT = 0.6  # the share of the tolerance beyond which a wall is held flat on another try


def remesh_volume(request: Request) -> Remeshed:
    """Remesh tetrahedra in R³."""
    old, tolerance = request.mesh, request.tolerance
    _check(old)
    regions = 1 + region_numbers(old.data.cell.values(), len(old.simplices))
    walls = find_walls(request, regions)
    skin = walls.features.mesh
    tree = TriangleTree(request.unit, skin.simplices)
    sizes = wall_sizes(request, walls, tree)
    # The smooth surface bulges by about an eighth of bend times width.
    bulges = facet_bends(skin) * ~walls.features.creases[walls.features.sides]
    flat = bulges.max(axis=1) * np.sqrt(skin.volumes) / 8 > tolerance
    for attempt in range(1, _TRIES + 1):
        request.tell(f"running mmg, try {attempt}")
        made = _run(request, regions, walls, sizes, flat, frozen=attempt == _TRIES)
        if made is None:
            flat[:] = True
            continue
        new_walls = TriangleTree(made["points"], made["walls"])
        distance = tree.distance(new_walls, floor=tolerance / 20)
        new = Manifold.from_points(made["points"], made["cells"])
        excess = new.edge_lengths.max() / request.longest
        if distance * (1 + SLACK) > tolerance or _topology(new) != _topology(old):
            strayed = tree.parted_from(new_walls, _SUSPECT * tolerance)
            flat |= strayed if strayed.any() else True
        elif excess > 1 and attempt < _TRIES - 1:
            sizes = np.minimum(sizes, sizes.max() / (1.05 * excess))
        else:
            if attempt == _TRIES:
                notify("mmg could not keep the tolerance, so the boundary's triangles are as given")
            return _finished(request, regions, walls, tree, made, distance)
    raise SolveError("mmg could not remesh these tetrahedra; `dlc info` may show what is wrong")


def _check(mesh: Manifold) -> None:
    if find_spec("mmgpy") is None:
        raise DependencyError("remeshing tetrahedra needs the extra dlc[mmg]: pip install mmgpy")
    for places, what in (
        (mesh.complex.cut_facets, "facets that have more than two cells"),
        (mesh.simplices[mesh.degenerate], "cells that have no volume"),
    ):
        if len(places):
            listed = ", ".join(map(str, places[:5].tolist())) + ", ..." * (len(places) > 5)
            raise MeshError(
                f"mmg cannot remesh tetrahedra with {what}; there are {len(places):,}, on the "
                f"vertices {listed}"
            )


def _run(
    request: Request, regions: Array, walls: Walls, sizes: Array, flat: Array, *, frozen: bool
) -> dict[str, Array] | None:
    """Run mmg. A wall stays `flat` if its edges are ridges and its vertices are corners."""
    mesh, features = request.mesh, walls.features
    skin, used = features.mesh, mesh.complex.used
    ridges, corners = features.sharp.copy(), features.corners.copy()
    ridges[features.sides[flat]], corners[skin.simplices[flat]] = True, True
    numbers = np.cumsum(used) - 1
    return run_mmg(
        points=request.unit[used],
        sizes=sizes[used],
        cells=numbers[mesh.simplices],
        regions=regions,
        walls=numbers[skin.simplices],
        kinds=walls.kinds,
        edges=numbers[skin.edges[ridges]],
        corners=numbers[corners & used],
        frozen=np.arange(len(flat) if frozen else 0),
        hausd=SAG * request.tolerance,
        inner=walls.inner,
    )


def _topology(mesh: Manifold) -> tuple[int, int, bool]:
    return mesh.complex.euler_characteristic, mesh.complex.components, bool(mesh.degenerate.any())


def _finished(
    request: Request,
    regions: Array,
    walls: Walls,
    tree: TriangleTree,
    made: dict[str, Array],
    distance: float,
) -> Remeshed:
    """mmg's arrays as a mesh in the input's coordinates, with the input's data."""
    old, unit, points, cells = request.mesh, request.unit, made["points"], made["cells"]
    centres, old_centres = points[cells].mean(axis=1), unit[old.simplices].mean(axis=1)
    homes, parents = np.split(locate(old, unit, np.vstack([points, centres])), [len(points)])
    astray = regions[parents] != made["regions"]
    parents[astray] = nearest_alike(old_centres, regions, centres[astray], made["regions"][astray])
    sources = old.simplices[homes]
    weights = weights_in_tetrahedra(unit[sources], points, clamped=True)
    outer = np.unique(made["walls"])  # these may lie outside every cell
    below = tree.closest(points[outer])
    sources[outer] = walls.features.mesh.simplices[below.cells][:, [0, 1, 2, 0]]
    weights[outer] = np.pad(below.weights, ((0, 0), (0, 1)))
    at_vertices = interpolation_matrix(sources, weights, old.vertex_count)
    corners = None
    if old.data.corner:
        hosts = np.repeat(parents, 4)
        shares = weights_in_tetrahedra(
            unit[old.simplices[hosts]], points[cells.ravel()], clamped=True
        )
        corners = interpolation_matrix(4 * hosts[:, None] + range(4), shares, old.simplices.size)
    facets, facet_parents = _tagged_facets(request, walls, made)
    data = carry_data(
        old.data,
        vertices=at_vertices,
        parents=parents,
        corners=corners,
        facets=facets,
        facet_parents=facet_parents,
    )
    origins = sources[np.arange(len(points)), weights.argmax(axis=1)]
    placed = old._chart[origins] + request.diagonal * (points - unit[origins])
    new = Manifold.from_points(placed, cells, data=data)
    forced = (np.zeros(len(mesh.simplices), np.bool_) for mesh in (new, old))
    return Remeshed(new, distance, parents, at_vertices, *forced)


def _tagged_facets(
    request: Request, walls: Walls, made: dict[str, Array]
) -> tuple[Array | None, Array | None]:
    """The new walls that lie on `data.facets`, wound as those are, and the row of each."""
    given = request.mesh.data.facets
    if given is None:
        return None, None
    old_corners = request.unit[walls.features.mesh.simplices]
    corners = made["points"][made["walls"]]
    nearest = nearest_alike(
        old_corners.mean(axis=1), walls.kinds, corners.mean(axis=1), made["kinds"]
    )
    which, rows = listings(request.mesh, walls.facets[nearest])
    ours, theirs = (
        np.cross(part[:, 1] - part[:, 0], part[:, 2] - part[:, 0])
        for part in (corners[which], request.unit[given[rows]])
    )
    facets = made["walls"][which]
    return np.where((ours * theirs).sum(axis=1, keepdims=True) < 0, facets[:, ::-1], facets), rows
