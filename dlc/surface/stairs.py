"""Telling the surface of a voxel mask from a part with many small faces."""

from math import radians

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.surface.bends import COPLANAR
from dlc.surface.plane_families import plane_families
from dlc.surface.terraces import Terraces

_STEP = radians(12)
_FLAT_SIDES, _STEPPED_SIDES = 0.15, 0.02  # least shares of all sides
_MOST_LENGTHS = 48  # a lattice with three different spacings gives up to this many
_FEWEST_VOXELS = 4  # of the longest edge, across the whole
_FEWEST_STEPS = 6
_FAMILIES = 13  # of parallel planes: across a cube's faces, edges and corners


def find_stairs(mesh: Manifold, signed: Array) -> Terraces | None:
    """The terraces of a surface that is flat or steps up and down everywhere, on a lattice."""
    flat, up, down = np.abs(signed) < COPLANAR, signed > _STEP, signed < -_STEP
    if flat.mean() < _FLAT_SIDES or min(up.mean(), down.mean()) < _STEPPED_SIDES:
        return None
    points, longest = mesh._chart[mesh.complex.used], mesh._cell_lengths.max(axis=1)
    width = 2 * np.sqrt(points.var(axis=0).sum())
    if mesh.volumes[_FEWEST_VOXELS * longest > width].sum() > 0.25 * mesh.measure:
        return None
    # Decimation spoils the lattice of edges, but leaves the planes.
    waves, steps = plane_families(mesh, _FAMILIES, 4 * COPLANAR)
    stairs = np.count_nonzero(steps >= _FEWEST_STEPS) >= 3 or _on_a_lattice(mesh)
    return Terraces(waves) if stairs else None


def _on_a_lattice(mesh: Manifold) -> bool:
    """Whether nearly all edges have one of a few lengths."""
    lengths = np.sort(mesh._cell_lengths, axis=None)
    breaks = np.flatnonzero(np.diff(lengths) > 1e-3 * lengths[-1])
    firsts, lasts = np.append(0, breaks + 1), np.append(breaks, len(lengths) - 1)
    narrow = lengths[lasts] - lengths[firsts] < 3e-3 * lengths[-1]
    repeated = np.sort((lasts + 1 - firsts) * narrow)[-_MOST_LENGTHS:].sum()
    return bool(repeated > 0.9 * len(lengths))
