"""The exporter's own settings, read off the faces that are proven.

An exporter divides every face until the angle between facets and their distance from the face are
within its two limits. So a triangle far beyond those is no facet of a curved face, though its
vertices may lie on one: it is a chamfer, a flat on a shaft, or a plane.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.surface.parts.faces import Faces, distinct, lie_of, quantiles
from dlc.surface.parts.polygons import Triangles
from dlc.surface.parts.primitives import CONE, CYLINDER

_WELL_PROVEN = 16  # vertices
_EVEN = 1.5  # the ratio up to which two steps are alike


class Tessellation(NamedTuple):
    """The defaults are those of a coarse export, for a part that has no face to tell."""

    step: float = 0.5  # the usual angle between facets, in radians
    sag: float = 1e-3  # the greatest distance of a facet from its face, over the diagonal


def tessellation_of(mesh: Triangles, faces: Faces) -> Tessellation:
    """From the cylinders and cones that have many facets, evenly spaced."""
    cells = np.flatnonzero(np.isin(faces.cell_kinds, (CYLINDER, CONE)))
    labels, count = faces.labels[cells], len(faces.kinds)
    if not len(cells):
        return Tessellation()
    weights = distinct(labels.repeat(3), mesh.corners[cells].ravel(), count)
    lie = lie_of(mesh, faces, cells, labels)
    steps, sags = (quantiles(labels, of, count, 0.75) for of in (lie.turns, lie.sags))
    well = (weights >= _WELL_PROVEN) & (steps < _EVEN * quantiles(labels, lie.turns, count, 0.5))
    if not well.any():
        return Tessellation()
    step = float(np.quantile(steps[well], 0.8, weights=weights[well], method="inverted_cdf"))
    return Tessellation(step, float(sags[well & (steps < _EVEN * step)].max()))


def could_be_facets(export: Tessellation, turns: Array, sags: Array, many: Array) -> Array:
    """Whether the exporter could have left triangles that turn and sag by so much.

    Where the angle governs, the sag that was seen only bounds the limit from below.
    """
    fine = (turns < export.step / _EVEN) & (sags < 2 * Tessellation().sag)
    return ((sags < 3 * export.sag) | fine) & (many | (turns < max(2.2 * export.step, 0.3)))
