"""Saying what each patch of a surface is."""

import numpy as np

from dlc._arrays import Array
from dlc.surface.parts.faces import Faces
from dlc.surface.parts.fits import best_primitive
from dlc.surface.parts.growing import SPARE
from dlc.surface.parts.part import Frame
from dlc.surface.parts.primitives import FREEFORM, PARAMETERS, Primitive, contact, described

_SAMPLED = 96  # triangles of a patch that a primitive is fitted to


def describe_patches(
    frame: Frame, patches: Array, faces: Faces | None, untried: Array
) -> tuple[Primitive, ...]:
    """The primitive of each of the `patches` (C,): that of its largest cell among the `faces`. A
    patch of `untried` (C,) cells has one if all its vertices lie on one, as a ball's do."""
    mesh, found = frame.triangles, []
    order = np.lexsort([-mesh.areas, patches])
    for cells in np.split(order, np.flatnonzero(np.diff(patches[order])) + 1):
        kind, row = FREEFORM, np.zeros(10)
        if faces is not None and (face := faces.labels[cells[0]]) >= 0:
            kind, row = faces.kinds[face], faces.table[face]
        elif untried[cells[0]]:
            kind, row = _whole(frame, np.sort(cells))
        if kind == FREEFORM:
            found.append(Primitive("freeform"))
            continue
        points = mesh.points[np.unique(mesh.corners[cells])]
        scaled = row * np.repeat([frame.size, 1, frame.size, 1, 1 / frame.size], [3, 3, 1, 2, 1])
        scaled[:3] += frame.center
        found.append(described(kind, scaled, frame.center + frame.size * points))
    return tuple(found)


def _whole(frame: Frame, cells: Array) -> tuple[int, Array]:
    """The simplest kind of primitive that all the vertices of some cells lie on, and its row."""
    mesh = frame.triangles
    sample = np.random.default_rng(0).choice(cells, min(len(cells), _SAMPLED), replace=False)
    count = len(np.unique(mesh.corners[sample]))
    for kind, parameters in enumerate(PARAMETERS):
        if kind and count < parameters + 2 * SPARE:
            continue
        row, error = best_primitive(kind, mesh, sample)
        if error < frame.tolerance and mesh.areas[cells].any():
            every = mesh.points[np.unique(mesh.corners[cells])]
            if (
                np.abs(contact(row[None], np.zeros(len(every)), every).distances).max()
                < 2 * frame.tolerance
            ):
                return kind, row
    return FREEFORM, np.zeros(10)
