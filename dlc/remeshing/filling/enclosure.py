"""The solid that a surface encloses: where its winding number is over a half, of either sign.

So bodies that overlap are united, a shell that is wound inwards is a cavity, and a hole is closed
about where a soap film would be. Lengths are fractions of the bounding diagonal.
"""

from dataclasses import replace

import numpy as np

from dlc._arrays import Array
from dlc.errors import MeshError
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.coincidence import first_equal_rows
from dlc.geometry.crossings import crossing_cells
from dlc.geometry.data import MeshData
from dlc.geometry.diagnosis import boundary_components
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import dots, normalized, norms, twice_areas
from dlc.geometry.winding import winding_numbers
from dlc.topology.labels import joined_labels

PARENT = "parent"  # the cell array that holds each triangle's row in the input, or -1 for a cap
_BESIDE = 2e-6  # how far off a triangle its two sides are probed: above the rounding of float32
_SEAM = 1e-6  # vertices of a rim that are this near are one
_LEAK = 1 / 6  # a cube that lacks a face has 0.1, a hemisphere 0.2, and a flat sheet 0.5
_DOUBT = 0.2  # a winding number this near to a whole number settles a side


class Enclosure:
    """A surface as the boundary of a solid.

    Args:
        mesh: triangles in R³, with a diagonal of 1.

    Attributes:
        surface: the mesh with seams joined, its winding mended, copies dropped and holes capped.
        tree: of that surface.
        outward: (C,) 1 or -1 for a triangle whose normal points out of the solid or into it, and 0
            for one that has the same on both sides.
        bounding: (C,) whether the whole of a triangle surely bounds the solid.
        sound: whether the surface is closed and does not cross itself.
        volume: its `volume_within`.
        repairs: for each kind of fault that was found, how often.
    """

    def __init__(self, mesh: Manifold) -> None:
        joined, seams = _joined(mesh)
        single = _without_copies(joined)
        turned = np.count_nonzero(single.complex.orientation < 0)
        single = _with_cells(single, single.complex.oriented_simplices, single.data.cell[PARENT])
        holes = len(boundary_components(single.complex))
        self.surface = surface = _capped(single) if holes else single
        self.tree = TriangleTree(surface._chart, surface.simplices)
        behind, ahead = np.abs(_windings_beside(surface, self.tree))
        self.outward = ((behind > 0.5) * 1 - (ahead > 0.5)) * ~surface.degenerate
        if not self.outward.any():
            raise MeshError("this surface encloses no volume, so there is nothing to fill")
        crossed = crossing_cells(surface)
        sure = (np.minimum(behind, ahead) < _DOUBT) & (np.maximum(behind, ahead) > 1 - _DOUBT)
        self.bounding = sure & ~crossed & ~surface.degenerate
        self.sound = not crossed.any() and not len(surface.complex.boundary_facets)
        self.volume = self.volume_within(surface._chart, surface.simplices, np.arange(len(sure)))
        repairs: dict[str, int | np.integer] = {
            "seam_vertices": seams,
            "duplicate_cells": len(joined.simplices) - len(single.simplices),
            "flipped_cells": turned,
            "holes": holes,
            "crossing_cells": np.count_nonzero(crossed),
            "inner_cells": np.count_nonzero((np.minimum(behind, ahead) > 0.5) & ~crossed),
            "loose_cells": np.count_nonzero(
                (np.maximum(behind, ahead) < 0.5) & ~surface.degenerate
            ),
        }
        self.repairs = {kind: int(count) for kind, count in repairs.items() if count}

    def volume_within(self, points: Array, triangles: Array, parents: Array) -> float:
        """The volume by the divergence theorem, for triangles that stand for the surface's cells
        `parents`. Unless the surface is `sound`, only its changes mean anything."""
        cones = dots(points[triangles[:, 0]], twice_areas(points, triangles)) / 6
        if self.sound:
            return float(cones @ self.outward[parents])
        return float(cones.sum() * np.sign(self.outward @ self.surface.volumes))


def _with_cells(mesh: Manifold, cells: Array, parents: Array) -> Manifold:
    return Manifold.from_points(mesh._chart, cells, data=MeshData(cell={PARENT: parents}))


def _joined(mesh: Manifold) -> tuple[Manifold, int]:
    """The mesh with the vertices of its rims merged where they coincide, and how many were."""
    from scipy.spatial import KDTree

    rim, merged = np.unique(mesh.complex.boundary_facets), np.arange(mesh.vertex_count)
    if len(rim):
        pairs = KDTree(mesh._chart[rim]).query_pairs(_SEAM, output_type="ndarray")
        labels = joined_labels(len(rim), *pairs.T)
        merged[rim] = rim[np.unique(labels, return_index=True)[1][labels]]
    cells = merged[mesh.simplices]
    rows = np.flatnonzero((cells != np.roll(cells, 1, axis=1)).all(axis=1))
    return _with_cells(mesh, cells[rows], rows), int((merged != np.arange(len(merged))).sum())


def _without_copies(mesh: Manifold) -> Manifold:
    """One of the triangles that have the same points, or none if as many face each way, as between
    bodies that touch. If that is so of all, the surface is two-sided, and the first ones stay."""
    places = first_equal_rows(mesh._chart)[mesh.simplices]
    firsts = first_equal_rows(np.sort(places, axis=1))
    signs = np.sign(places - np.roll(places, 1, axis=1)).prod(axis=1)
    balance = np.bincount(firsts, signs)[firsts]
    rows = np.flatnonzero((signs * balance > 0) | (not balance.any()))
    rows = np.sort(rows[np.unique(firsts[rows], return_index=True)[1]])
    rows = np.union1d(rows, np.flatnonzero(signs == 0))  # these have no area, but join the rest
    return _with_cells(mesh, mesh.simplices[rows], mesh.data.cell[PARENT][rows])


def _windings_beside(mesh: Manifold, tree: TriangleTree) -> Array:
    """(2, C) the winding number just behind each triangle, and just ahead of it."""
    centres = mesh._chart[mesh.simplices].mean(axis=1)
    steps = _BESIDE * normalized(twice_areas(mesh._chart, mesh.simplices))
    return winding_numbers(tree, np.vstack([centres - steps, centres + steps])).reshape(2, -1)


def _capped(mesh: Manifold) -> Manifold:
    """An open surface with a fan across each hole that a fan fits: one that hardly folds, and lies
    where the winding number is far from whole. Other holes are closed by the tetrahedra's faces."""
    tree, rim = TriangleTree(mesh._chart, mesh.simplices), mesh.complex.boundary_facets
    ahead = _windings_beside(mesh, tree)[1]
    if np.abs(ahead - np.rint(ahead)) @ mesh.volumes > _LEAK * mesh.measure:
        raise MeshError(
            "this surface is an open sheet, or too much of it is missing to tell its inside from "
            f"its outside: it has {len(rim):,} edges on a rim. Close it, or give it a thickness"
        )
    loops = np.unique(joined_labels(mesh.vertex_count, *rim.T)[rim[:, 0]], return_inverse=True)[1]

    def totals(values: Array) -> Array:
        return np.column_stack([np.bincount(loops, column) for column in values.T])

    ends = mesh._chart[rim]
    lengths = norms(ends[:, 1] - ends[:, 0])[:, None] + 1e-300
    points = np.vstack([mesh._chart, totals(lengths * ends.mean(axis=1)) / totals(lengths)])
    fans = np.column_stack([rim[:, ::-1], mesh.vertex_count + loops])
    normals, windings = twice_areas(points, fans), winding_numbers(tree, points[fans].mean(axis=1))
    fitting = dots(normalized(normals), normalized(totals(normals))[loops]) > 0
    fitting &= np.abs(windings - np.rint(windings)) > _DOUBT
    caps = fans[np.bincount(loops, ~fitting)[loops] == 0]
    parents = np.append(mesh.data.cell[PARENT], np.full(len(caps), -1))
    data = replace(mesh.data, cell={PARENT: parents})
    return Manifold.from_points(points, np.vstack([mesh.simplices, caps]), data=data)
