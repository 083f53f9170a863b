"""The faces found so far, and how the triangles lie on them."""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import norms
from dlc.surface.parts.polygons import Triangles
from dlc.surface.parts.primitives import CONE, CYLINDER, FREEFORM, SPHERE, TORUS, contact

_NEARLY = 5e-4
_APEX = 1e-3  # of a triangle's greatest distance from a cone's axis


class Faces(NamedTuple):
    """F primitives, and the triangles on each."""

    labels: Array  # (C,) the face of each triangle, or -1
    kinds: Array  # (F,)
    table: Array  # (F, 10), as in `primitives`

    @property
    def cell_kinds(self) -> Array:
        """(C,) the kind of each triangle's face, which is FREEFORM if it has none."""
        return np.append(self.kinds, FREEFORM)[self.labels]

    def simplified(self) -> "Faces":
        """Call a cone that hardly tapers a cylinder, and a torus with no hole a sphere. They were
        fitted to vertices that are a little off the simpler primitive."""
        radii, x, y, curvatures = self.table[:, 6:].T
        kinds = np.where((self.kinds == CONE) & (np.abs(y) < _NEARLY), CYLINDER, self.kinds)
        round_ = (kinds == TORUS) & (np.abs(radii * curvatures - x) < _NEARLY)
        return self._replace(kinds=np.where(round_, SPHERE, kinds))

    def extended(
        self, labels: Array, kinds: Array, table: Array, *, keep_empty: bool = False
    ) -> "Faces":
        """These and more faces, whose `labels` (C,) count from 0."""
        labels = np.where(labels >= 0, labels + len(self.kinds), self.labels)
        kinds, table = np.append(self.kinds, kinds), np.vstack([self.table, table])
        used = np.bincount(labels + 1, minlength=len(kinds) + 1)[1:] > 0
        used |= keep_empty
        return Faces(np.append(np.cumsum(used) - 1, -1)[labels], kinds[used], table[used])


class Lie(NamedTuple):
    """How K triangles lie on primitives. Sides are opposite the corners."""

    distances: Array  # (K, 3) of the corners
    normals: Array  # (K, 3, 3) at the corners
    turns: Array  # (K,) the greatest angle between those
    sags: Array  # (K,) the greatest distance of a side's middle from its arc


def lie_of(mesh: Triangles, faces: Faces, cells: Array, labels: Array) -> Lie:
    """Compare each of `cells` with the face that `labels` (K,) gives for it."""
    corners = mesh.points[mesh.corners[cells]]
    found = contact(faces.table, labels.repeat(3), corners.reshape(-1, 3))
    normals, radii = found.normals.reshape(-1, 3, 3), found.radii.reshape(-1, 3)
    apexes = (faces.kinds[labels] == CONE)[:, None] & (radii < _APEX * greatest(radii)[:, None])
    normals[apexes] = mesh.normals[cells[np.nonzero(apexes)[0]]]
    changes = normals - np.roll(normals, 1, axis=1)
    changes[apexes | np.roll(apexes, 1, axis=1)] = 0
    sags = np.abs(np.vecdot(changes, corners - np.roll(corners, 1, axis=1))) / 8
    turns = as_angles(greatest(norms(changes)))
    return Lie(found.distances.reshape(-1, 3), normals, turns, greatest(sags))


def corner_normals(mesh: Triangles, faces: Faces, cells: Array | None = None) -> Array:
    """(C, 3, 3) the normal of each triangle's face at its corners, or else the triangle's own.
    If `cells` are given, only their rows are right."""
    normals = np.repeat(mesh.normals[:, None], 3, axis=1)
    cells = np.flatnonzero(faces.labels >= 0) if cells is None else cells[faces.labels[cells] >= 0]
    normals[cells] = lie_of(mesh, faces, cells, faces.labels[cells]).normals
    return normals


def kinks_at(mesh: Triangles, normals: Array, cells: Array, sides: Array) -> Array:
    """(K,) the greater jump of the corners' `normals` at the two ends of some inner sides."""
    others, jumps = mesh.neighbors[cells, sides], np.zeros(len(cells))
    facing = mesh.facing[cells, sides]
    for shift in (1, 2):
        alike = mesh.corners[cells, sides - shift] == mesh.corners[others, facing - shift]
        theirs = facing - np.where(alike, shift, 3 - shift)
        jump = norms(normals[cells, sides - shift] - normals[others, theirs])
        np.maximum(jumps, jump, out=jumps)
    return as_angles(jumps)


def as_angles(chords: Array) -> Array:
    """The angles between unit vectors that are `chords` apart."""
    return 2 * np.arcsin(np.minimum(chords / 2, 1))


def greatest(values: Array) -> Array:
    """(K,) the greatest in each row of three."""
    return np.maximum(np.maximum(values[:, 0], values[:, 1]), values[:, 2])


def quantiles(labels: Array, values: Array, count: int, share: float) -> Array:
    """(count,) a quantile of the values with each label, or 0 if there are none."""
    sizes = np.bincount(labels, minlength=count)
    order = np.argsort(values)
    ordered = np.append(values[order[np.argsort(labels[order], kind="stable")]], 0)
    return ordered[
        np.where(sizes > 0, np.cumsum(sizes) - sizes + (share * (sizes - 1) + 0.5).astype(int), -1)
    ]


def distinct(labels: Array, items: Array, count: int) -> Array:
    """(count,) how many different `items`, which are whole numbers, go with each label."""
    pairs = np.sort(items.astype(np.int64) * count + labels)
    return np.bincount(pairs[np.diff(pairs, prepend=-1) > 0] % count, minlength=count)
