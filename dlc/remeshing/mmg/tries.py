"""Remeshing through mmg: it does the work, with our sizes, and we hold it to the tolerance.

mmg moves the walls onto a smooth surface of its own, which may be farther away than it was told to
go. So the result is measured, and walls that strayed or came to cross are held flat for another
try. A surface is its own wall; it is put back on the input instead, and asked for smaller cells.
"""

from importlib.util import find_spec

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import DependencyError, MeshError, SolveError
from dlc.geometry.closest.kernels import SLACK
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.crossings import crossing_cells
from dlc.geometry.manifold import Manifold
from dlc.remeshing.harm import new_crossings, notify_crossings
from dlc.remeshing.mmg.locating import Locator
from dlc.remeshing.mmg.passes import CONFORMING, Faults, Pass, Passes
from dlc.remeshing.mmg.process import Elements, MmgError, MmgMesh
from dlc.remeshing.mmg.walls import SAG, USUAL, Walls, find_walls, wall_sizes
from dlc.remeshing.node_sets import node_set_cover
from dlc.remeshing.request import Remeshed, Request
from dlc.remeshing.tags import facet_kinds
from dlc.surface.bends import facet_bends

_TRIES = 6  # in the last, no wall of tetrahedra may change at all
_SUSPECT = 0.6  # the share of the tolerance beyond which a wall is held flat on another try
_SLIGHT = 0.2  # the share of it under which a bulge does no harm
_LAX = 30  # tolerances: mmg is cautious, so under a metric it is first left to follow that alone


def remesh_by_mmg(request: Request) -> Remeshed:
    """Remesh tetrahedra in R³, or triangles under a metric."""
    old, tolerance, solid = request.mesh, request.tolerance, request.mesh.dimension == 3
    _check(old)
    walls = find_walls(request)
    locator, skin, crossed = Locator(request, walls), walls.features.mesh, crossing_cells(old)
    sizes = wall_sizes(request, walls, locator.tree) if request.metric is None else np.empty(0)
    aim = USUAL if np.isinf(tolerance) else tolerance
    # The smooth surface bulges by about an eighth of bend times width.
    bulges = facet_bends(skin) * ~walls.features.creases[walls.features.sides]
    swells = bulges * skin.volumes[:, None] / (4 * skin._cell_lengths[:, ::-1] + 1e-300)
    flat = (swells.max(axis=1) > _SUSPECT * tolerance) & solid
    hausd, reason = aim * (SAG if request.metric is None else _LAX), ""
    for attempt in range(1, _TRIES + 1):
        frozen = solid and attempt == _TRIES
        # A ridge along a sliver's side makes slivers, so a slight bend is none at first.
        bent = flat[:, None] & (swells > (_SLIGHT * aim if attempt < _TRIES - 1 else -1))
        start = _marked(request, walls, flat, bent & (locator.metric_axes == 3), frozen=frozen)
        options = {"opnbdy": int(walls.inner), "nofem": 1} if solid else {}
        try:
            best, faults = Passes(request, locator, sizes).best(start, hausd, **options)
        except MmgError as error:
            flat[:], reason = solid, f"It says: {error}"
            continue
        new = TriangleTree(best.made.points, best.made.skin.vertices)
        distance = locator.tree.distance(new, floor=aim / 20)
        crossing = new_crossings(request, crossed, new)
        if _topology(best.mesh) != _topology(old):
            flat[:], reason = True, "Its result has another topology, or cells with no volume"
        elif distance * (1 + SLACK) > tolerance or (len(crossing) and attempt < _TRIES):
            strayed = locator.tree.parted_from(new, _SUSPECT * min(tolerance, 1))
            strayed[locator.tree.closest(crossing).cells] = True
            if not locator.curved or attempt > _TRIES // 2:
                flat |= strayed if (strayed & ~flat).any() else True
            reason = f"Its result is {distance:.3g} from the input; try a wider tolerance"
        else:
            if frozen:
                notify("mmg could not keep the tolerance, so the boundary's triangles are as given")
            notify_crossings(request, crossed, crossing)
            _notify_faults(best, faults)
            return locator.finished(best.made, distance)
        hausd = max(hausd / 8, SAG * aim)
    raise SolveError(f"mmg could not remesh this mesh. {reason}")


def _check(mesh: Manifold) -> None:
    if find_spec("mmgpy") is None:
        work = "tetrahedra" if mesh.dimension == 3 else "under a metric"
        raise DependencyError(f"remeshing {work} needs the extra dlc[mmg]: pip install mmgpy")
    for places, what in (
        (mesh.complex.cut_facets, "facets that have more than two cells"),
        (mesh.simplices[mesh.degenerate], "cells that have no volume"),
    ):
        if len(places):
            listed = ", ".join(map(str, places[:5].tolist())) + ", ..." * (len(places) > 5)
            raise MeshError(
                f"mmg cannot remesh {'tetrahedra' if mesh.dimension == 3 else 'triangles'} with "
                f"{what}; there are {len(places):,}, on the vertices {listed}"
            )


def _marked(request: Request, walls: Walls, flat: Array, bent: Array, *, frozen: bool) -> MmgMesh:
    """The input for mmg. A wall stays `flat` (W,) if those of its edges that are `bent` (W, 3) are
    ridges, and its vertices on ridges are corners."""
    mesh, features = request.mesh, walls.features
    skin, used, corners = (
        features.mesh,
        mesh.complex.used,
        features.corners | node_set_cover(mesh).pinned,
    )
    numbers = np.cumsum(used) - 1
    cells = Elements(numbers[mesh.complex.oriented_simplices], walls.regions, request.kept_cells)
    corners[mesh.complex.faces(mesh.dimension - 1)[request.kept_facets]] = True
    if mesh.dimension == 3:
        kept = request.kept_facets[walls.facets] | frozen
        facets = Elements(numbers[skin.simplices], walls.kinds, kept)
        ridges, kinds = features.sharp.copy(), np.zeros(len(skin.edges), np.int64)
        locked = kinds > 0
    else:
        facets, kinds, locked = Elements.none(3), facet_kinds(mesh), request.kept_facets
        ridges = features.edges | locked
    ridges[features.sides[bent]] = True
    held = np.zeros(len(corners), np.bool_)
    held[skin.simplices[flat]] = True
    corners[skin.edges[ridges]] |= held[skin.edges[ridges]]
    edges = Elements(numbers[skin.edges[ridges]], 1 + kinds[ridges], locked[ridges])
    return MmgMesh(request.unit[used], cells, facets, edges, numbers[corners & used])


def _topology(mesh: Manifold) -> tuple[int, int, bool]:
    return mesh.complex.euler_characteristic, mesh.complex.components, bool(mesh.degenerate.any())


def _notify_faults(best: Pass, faults: Faults) -> None:
    if faults.too_long:
        notify(f"some edges are up to {faults.too_long:.0%} longer than was asked")
    if best.conforming < CONFORMING:
        notify(
            f"only {best.conforming:.0%} of the edges are within a factor √2 of the length that "
            "the metric asks for: it changes too fast, or the tolerance or features need others"
        )
