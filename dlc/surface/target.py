"""What new vertices are put on."""

from collections.abc import Callable
from math import radians
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.topology.complex import SimplicialComplex

SurfaceFunction = Callable[[Array], ArrayLike]


class Samples(NamedTuple):
    """N places in a subdivision."""

    points: Array  # (N, d) where they are on the present mesh
    homes: Array  # (N,) the input cell that holds each
    weights: Array  # (N, n + 1) barycentric coordinates there


class Surface:
    """A place for every point of the input.

    Attributes:
        fitted: whether places depend on the input cell and the coordinates there, and not on
            where the samples are now.
        nearest: whether a place is the surface's closest point to the sample.
        sharpest: the bend between neighbouring cells that is never taken for a fold.
        corners: input vertices whose deficit no refinement changes.
        plane: input cells that the surface does not bend.
        sags: (E,) if the input is a machined part, how far each of its edges is from the surface.
        proven: (C,) in that case, the input cells that are proven to lie on primitives.
        noise: the size of the input's noise, if that hides the surface's own deficits.
        curvatures: (C,) in that case, the surface's |K| at the input's cells.
    """

    fitted = False
    nearest = False
    sharpest = radians(120)
    corners: Array = np.empty(0, np.int64)
    plane: Array = np.empty(0, np.int64)
    sags: Array | None = None
    proven: Array | None = None
    noise = 0.0
    curvatures: Array | None = None

    def place(self, samples: Samples) -> Array:
        """(N, d) the point of the surface for each sample."""
        raise NotImplementedError

    def resolved(self, corners: Array) -> Array:
        """(K,) whether cells with `corners` (K, n + 1, d) are as fine as the surface is known."""
        return np.zeros(len(corners), np.bool_)

    def missed(self, points: Array, complex: SimplicialComplex) -> tuple[Array, Array]:
        """For points of the surface, the mesh's nearest cell and their distance from it."""
        return np.empty(0, np.int64), np.empty(0)


class FunctionSurface(Surface):
    """The surface that a caller's function projects on."""

    def __init__(self, function: SurfaceFunction) -> None:
        self._function = function

    def place(self, samples: Samples) -> Array:
        placed = np.asarray(self._function(samples.points.copy()))
        if placed.shape != samples.points.shape or placed.dtype.kind not in "fiu":
            raise DomainError(
                f"for points of shape {samples.points.shape} the surface function must return "
                f"real numbers of the same shape, not {placed.dtype} of shape {placed.shape}"
            )
        if not np.isfinite(placed).all():
            row = np.argmin(np.isfinite(placed).all(axis=1))
            raise DomainError(
                f"the surface function takes {samples.points[row].tolist()} to "
                f"{placed[row].tolist()}, which is not finite"
            )
        return placed.astype(np.float64, copy=False)
