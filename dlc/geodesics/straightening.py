"""Shortest paths in three or more dimensions.

A path of edges along the valley of d(a, ·) + d(·, b) picks the way round holes. It is pulled tight
in its strip. Stretches that still bend are unfolded, and a straight line is shot from one end
towards the other, which finds a better strip if there is one nearby. Where the path is still
caught on a hinge or a lesser face, the strip is taken round that face another way.
"""

from itertools import pairwise

import numpy as np

from dlc._arrays import Array
from dlc.connection.levi_civita import Connection, levi_civita
from dlc.geodesics.curves import Segments, joined
from dlc.geodesics.distance import vertex_distances
from dlc.geodesics.locations import Location, nearest_corners, weights_in
from dlc.geodesics.shooting import ARRIVED, shoot
from dlc.geodesics.sides import is_flat
from dlc.geodesics.stars import cells_holding
from dlc.geodesics.strips import bridge, other_way, way_round, without_loops
from dlc.geodesics.tightening import tighten
from dlc.geometry.manifold import Manifold
from dlc.solvers.graphs import shortest_path

_GAIN = 1e-6  # a smaller relative gain in length is not worth having
_MOST_ROUNDS = 12
_PATIENCE, _FLAT_PATIENCE = 12, 36  # fruitless tries; only in a flat mesh can more make it exact
# A corner with less weight than one of these is not part of the face that a place is on. Tightening
# leaves a path further off a face the more lightly it presses on it, so the tries take turns.
_TOUCHING = 1e-5, 1e-3, 3e-2
_SHORTEST_STRETCH = 4  # in cells


def solid_path(mesh: Manifold, start: Location, end: Location) -> Segments | None:
    """A locally shortest path between two different locations, or None if no path joins them."""
    first, last = (int(nearest_corners(mesh, place)) for place in (start, end))
    outward = vertex_distances(mesh, start)
    if np.isinf(outward[last]):
        return None
    vertices = (
        _valley(mesh, first, last, outward + vertex_distances(mesh, end), outward[last])
        if first != last
        else [first]
    )
    connection = levi_civita(mesh)
    return joined([_straightened(connection, run) for run in _runs(mesh, start, vertices, end)])


def _valley(mesh: Manifold, first: int, last: int, detours: Array, length: float) -> list[int]:
    """The path of edges on which the way from `first` to `last` is the least out of its way.

    `detours` (V,) is the length of the way through each vertex, and `length` about the least.
    """
    detours = (detours - detours.min())[mesh.edges].mean(axis=1)
    lengths = mesh.edge_lengths + 1e-9 * mesh.edge_lengths.mean()
    costs = lengths * (detours + 0.01 * length + 1e-9 * lengths)
    tails, heads = np.vstack([mesh.edges, mesh.edges[:, ::-1]]).T
    return shortest_path(mesh.vertex_count, tails, heads, np.tile(costs, 2), first, last) or []


def _runs(mesh: Manifold, start: Location, vertices: list[int], end: Location) -> list[Segments]:
    """Tight polylines in strips along a path of edges, which end where a cut or a pinch is."""
    rows, cells = cells_holding(mesh, np.column_stack([vertices[:-1], vertices[1:]]).astype(int))
    # Each step leaves a vertex, in any of some cells.
    steps = [(tail, cells[rows == row].tolist()) for row, tail in enumerate(vertices[:-1])]
    if end.barycentric.max() < 1:
        steps.append((vertices[-1], [int(end.cell)]))
    strips: list[list[int]] = [[int(start.cell)]] if start.barycentric.max() < 1 else []
    stops = [start] * len(strips)
    for tail, holders in steps:
        ways = (way_round(mesh, strips[-1][-1], cell, tail) for cell in holders if strips)
        if way := next(filter(None, ways), None):
            strips[-1] += way
        else:
            strips.append(holders[:1])
            stops.append(Location(holders[0], 1.0 * (mesh.simplices[holders[0]] == tail)))
    return [
        tighten(mesh, strip, weights_in(mesh, first, strip[0]), weights_in(mesh, last, strip[-1]))
        for strip, (first, last) in zip(
            map(without_loops, strips), pairwise([*stops, end]), strict=True
        )
    ]


def _straightened(connection: Connection, path: Segments) -> Segments:
    """Shoot along the whole path, then along ever shorter stretches, until that gains nothing."""
    mesh = connection.mesh
    for attempt in range(_MOST_ROUNDS):
        before, width = path.length(mesh), len(path.cells)
        while width >= min(_SHORTEST_STRETCH, len(path.cells)):
            for shift in (0, width // 2)[: 1 + (width < len(path.cells))]:
                cuts = {0, *range((shift + attempt) % width, len(path.cells), width)}
                cuts = {0} if width >= len(path.cells) else cuts
                spans = pairwise([*sorted(cuts), len(path.cells)])
                stretches = [path.part(*span) for span in spans]
                shots = [_shortened(connection, stretch) for stretch in stretches]
                if any(shot is not None for shot in shots):
                    path = joined([a or b for a, b in zip(shots, stretches, strict=True)])
                    path = _tight(mesh, path) if len(shots) > 1 else path
            width //= 2
        if path.length(mesh) >= (1 - _GAIN) * before:
            break
    return _aimed(connection, path, exact=True) or _slackened(connection, path)


def _slackened(connection: Connection, path: Segments) -> Segments:
    """Take the strip round the faces that the path touches in other ways, while that gains.

    A new strip is kept only if its path is no longer.
    """
    mesh, random, failures = connection.mesh, np.random.default_rng(0), 0
    patience = _FLAT_PATIENCE if is_flat(mesh) else _PATIENCE
    for attempt in range(_MOST_ROUNDS * patience):
        cells, at = path.cells.tolist(), 0
        strip: list[int] = []
        touching = _TOUCHING[attempt % len(_TOUCHING)]
        corners = np.where(path.ends[:-1, 1] > touching, mesh.simplices[path.cells[:-1]], -1)
        faces = [set(row) - {-1} for row in corners.tolist()]
        while at < len(faces):
            face, stop = faces[at], at + 1
            while stop < len(faces) and len(face | faces[stop]) < mesh.dimension:
                if faces[stop] != face and random.random() < 0.5:
                    break
                face, stop = face | faces[stop], stop + 1
            run = cells[at : stop + 1]
            strip += other_way(mesh, run, face, random) if len(face) < mesh.dimension else run
            at = stop
        changed = without_loops(strip or cells)
        if np.array_equal(changed, cells):
            failures += 1
        else:
            tight = tighten(mesh, changed, path.ends[0, 0], path.ends[-1, 1])
            gain = 1 - tight.length(mesh) / path.length(mesh)
            path, failures = (
                tight if gain > -_GAIN / 10 else path,
                0 if gain > _GAIN else failures + 1,
            )
        if failures == patience:
            break
    return path


def _tight(mesh: Manifold, path: Segments) -> Segments:
    return tighten(mesh, without_loops(path.cells.tolist()), path.ends[0, 0], path.ends[-1, 1])


def _shortened(connection: Connection, path: Segments) -> Segments | None:
    """A shorter path with the same first and last cells and places, if a shot finds one."""
    mesh, length = connection.mesh, path.length(connection.mesh)
    if np.linalg.norm(_chord(connection, path)) >= (1 - _GAIN) * length:
        return None
    shot = _aimed(connection, path)
    return shot if shot is not None and shot.length(mesh) < (1 - _GAIN) * length else None


def _chord(connection: Connection, path: Segments) -> Array:
    """(n,) from one end to the other of the unfolded path, in its first cell's frame."""
    frames = connection.frames_along(path.cells)
    return np.einsum("kij,ki->j", frames, path.vectors(connection.mesh))


def _aimed(connection: Connection, path: Segments, *, exact: bool = False) -> Segments | None:
    """The tight path in the strip of a line shot along a path's chord.

    If `exact`, the line itself, provided that it hits the end of the path.
    """
    mesh, chord = connection.mesh, _chord(connection, path)
    length, start, end = float(np.linalg.norm(chord)), path.ends[0, 0], path.ends[-1, 1]
    if length == 0:
        return None
    line, outcome, *_ = shoot(connection, path.cells[0], start, chord / length, length)
    if exact:
        weights = weights_in(mesh, Location(path.cells[-1], end), line.cells[-1])
        if outcome != ARRIVED or not np.allclose(line.ends[-1, 1], weights, rtol=0, atol=1e-9):
            return None
        line.ends[-1, 1] = weights
        return line
    rest = bridge(mesh, int(line.cells[-1]), int(path.cells[-1]))
    if rest is None:
        return None
    cells = without_loops([*line.cells.tolist(), *rest])
    return None if np.array_equal(cells, path.cells) else tighten(mesh, cells, start, end)
