"""Which side of a surface in R³ its normals point to."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.errors import DomainError
from dlc.geometry.triangles import prefetch_corners
from dlc.geometry.vector_arrays import dots, norms
from dlc.geometry.vectors import cross3, difference, dot3
from dlc.topology.complex import SimplicialComplex

_LARGEST_OPENING = 0.2  # of its area; a hemisphere's opening is 0.5


Side = str | Sequence[float]


class Sides(NamedTuple):
    """The side that each component is seen from."""

    signs: Array  # +1 for that of the mended winding, and -1 for the other
    words: str  # how they were chosen


def checked_side(side: object) -> str | tuple[float, ...]:
    """`side` as one of its three names, or as a finite point of R³."""
    if isinstance(side, str):
        if side in ("auto", "winding", "against"):
            return side
    else:
        with suppress(TypeError, ValueError):
            point = np.asarray(side).astype(np.float64, casting="same_kind")
            if point.shape == (3,) and np.isfinite(point).all():
                return tuple(point.tolist())
    raise DomainError(
        f'side must be "auto", "winding", "against" or a point (x, y, z), not {side!r}'
    )


def choose_sides(complex: SimplicialComplex, points: Array, side: Side) -> Sides:
    """With "auto", a component that is closed, or nearly, faces away from the volume in it. An open
    sheet has no outside, and keeps the side that most of its triangles face."""
    side, count = checked_side(side), complex.components
    if side == "winding":
        return Sides(np.ones(count), "by winding")
    if side == "against":
        return Sides(-np.ones(count), "against the winding")
    sums, origins = np.zeros((count, 8)), np.full(count, -1, np.int32)
    _moments(
        points, complex.simplices, complex.orientation, complex.component_labels, origins, sums
    )
    area, opening, moment, flux = sums[:, 0], sums[:, 1:4], sums[:, 4:7], sums[:, 7]
    if not isinstance(side, str):
        towards = flux < dots(side - points[origins], opening)
        return Sides(1.0 - 2 * towards, f"away from ({', '.join(f'{x:g}' for x in side)})")
    closed = norms(opening) < _LARGEST_OPENING * area
    inward = closed & (area * flux < dots(moment, opening))  # the flux from the centroid
    kinds = {
        "outward": closed & ~inward,
        "outward, against the winding": inward,
        "by winding, having no outside": ~closed,
    }
    found = {words: np.count_nonzero(which) for words, which in kinds.items() if which.any()}
    parts = [f"{words} ({number:,} of {count:,})" for words, number in found.items()]
    return Sides(1.0 - 2 * inward, "; ".join(parts if len(found) > 1 else found))


@kernel
def _moments(
    points: Array, simplices: Array, signs: Array, labels: Array, origins: Array, out: Array
) -> None:
    """Twice ∫1, ∫n, ∫x and ∫x·n over each component, with x measured from one of its points."""
    for cell in range(len(simplices)):
        prefetch_corners(points, simplices, cell)
        label, p = labels[cell], simplices[cell, 0]
        if origins[label] < 0:
            origins[label] = p
        a, b = difference(points, simplices[cell, 1], p), difference(points, simplices[cell, 2], p)
        normal, x = cross3(a, b), difference(points, p, origins[label])
        area = np.sqrt(dot3(normal, normal))
        out[label, 0] += area
        out[label, 7] += signs[cell] * dot3(x, normal)
        for k in range(3):
            out[label, 1 + k] += signs[cell] * normal[k]
            out[label, 4 + k] += area * (x[k] + (a[k] + b[k]) / 3)
