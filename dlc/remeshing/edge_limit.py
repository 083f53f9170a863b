"""The longest edge that is allowed at each place: from a number, an array or a function."""

from collections.abc import Callable
from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.geometry.closest.triangles import padded
from dlc.geometry.manifold import Manifold
from dlc.remeshing.request import MOST_CELLS
from dlc.remeshing.sizes import GRADATION, graded

MaxEdge = float | str | ArrayLike | Callable[[Array], ArrayLike] | None

UNLIMITED = 2.0  # in diagonals: no edge is so long
_PROBES = 20_000  # places at which a function is asked, besides the vertices
_CELLS_PER_CUBE = {2: 5, 3: 25}  # whose side is the longest edge


class EdgeLimit:
    """`max_edge` for a mesh whose points less `centre`, over `diagonal`, are the unit points.

    Attributes:
        values: (V,) the limit at the mesh's vertices, in diagonals.
        bounded: whether there is a limit at all.
        varies: whether it is more than one number.
        is_function: whether it is known between the vertices too.
    """

    def __init__(self, mesh: Manifold, given: MaxEdge, centre: Array, diagonal: float) -> None:
        self._centre, self._diagonal = centre, diagonal
        self._function = given if callable(given) else None
        given = _named_field(mesh, given) if isinstance(given, str) else given
        self.bounded, self.is_function = given is not None, callable(given)
        self.varies = self.is_function or np.asarray(given).ndim > 0
        self.values, used = np.full(mesh.vertex_count, UNLIMITED), mesh.complex.used
        if given is None:
            return
        if callable(given):
            places = np.vstack([_scattered(mesh), mesh._chart[used]])
            self._probes = (places - centre) / diagonal
            self._probed = self._asked(self._probes)
            self.values[used], typical = self._probed[_PROBES:], self._probed[:_PROBES]
            shares = np.full(_PROBES, mesh.measure / _PROBES)
        else:
            self.values[used] = np.minimum(_at_vertices(mesh, given)[used] / diagonal, UNLIMITED)
            typical, shares = self.values[mesh.simplices].mean(axis=1), mesh.volumes
        check_affordable(mesh.dimension, shares, typical * diagonal)
        if self.varies:
            self.values = graded(self.values, padded((mesh._chart - centre) / diagonal), mesh.edges)

    def at(self, points: Array, edges: Array, interpolate: Callable[[Array], Array]) -> Array:
        """(N,) the limit at the unit `points` (N, 3) of another mesh, graded along its `edges`.
        `interpolate` carries values at the input's vertices to them."""
        if not self.varies:
            return np.full(len(points), self.values.min())
        if self._function is None:
            return graded(interpolate(self.values), points, edges)
        from scipy.spatial import KDTree

        places = points[:, : len(self._centre)]
        limits = self._asked(places)
        # A small patch of short edges may lie between the vertices, so the nearest hears of it.
        gaps, nearest = KDTree(places).query(self._probes)
        np.minimum.at(limits, nearest, self._probed + GRADATION * gaps)
        return graded(limits, points, edges)

    def on_finer(self, mesh: Manifold, interpolate: Callable[[Array], Array]) -> "EdgeLimit":
        """The same limit on a subdivision, to which `interpolate` carries values."""
        unit = (mesh._chart - self._centre) / self._diagonal
        finer = copy(self)
        finer.values = self.at(padded(unit), mesh.edges, interpolate)
        return finer

    def _asked(self, places: Array) -> Array:
        assert self._function is not None
        points = self._centre + self._diagonal * places
        lengths = np.asarray(self._function(points.copy()))
        if lengths.shape not in ((len(points),), ()) or lengths.dtype.kind not in "fiu":
            raise DomainError(
                f"for points of shape {points.shape} the function for the longest edge must return "
                f"{len(points)} real numbers, not {lengths.dtype} of shape {lengths.shape}"
            )
        lengths = np.broadcast_to(lengths, len(points))
        if not (lengths > 0).all():
            row = np.argmin(lengths > 0)
            raise DomainError(
                f"the longest edge must be a positive length, but at {points[row].tolist()} the "
                f"function gives {lengths[row]}"
            )
        return np.minimum(lengths / self._diagonal, UNLIMITED)


def _named_field(mesh: Manifold, name: str) -> Array:
    if name in mesh.data.point:
        return mesh.data.point[name]
    if name in mesh.data.cell:
        return _checked(mesh, mesh.data.cell[name], on_cells=True)
    fields = ", ".join(map(repr, [*mesh.data.point, *mesh.data.cell])) or "none"
    raise DomainError(
        f"the longest edge must be a positive length or a field, and no point or cell field is "
        f"called {name!r}; the fields are: {fields}"
    )


def _at_vertices(mesh: Manifold, given: ArrayLike) -> Array:
    """(V,) lengths from one number, or from one for each vertex or each cell."""
    lengths = np.asarray(given)
    if lengths.ndim:
        return _checked(mesh, lengths, on_cells=len(lengths) != mesh.vertex_count)
    if lengths.dtype.kind not in "fiu" or not 0 < lengths < np.inf:
        raise DomainError(f"the longest edge must be a positive length, not {given!r}")
    return np.full(mesh.vertex_count, float(lengths))


def _checked(mesh: Manifold, lengths: Array, *, on_cells: bool) -> Array:
    """(V,) the positive `lengths`; those of cells hold at all their vertices."""
    count = len(mesh.simplices) if on_cells else mesh.vertex_count
    if lengths.shape not in ((count,), (count, 1)) or lengths.dtype.kind not in "fiu":
        raise DomainError(
            f"the longest edge needs a real number for each of the {mesh.vertex_count:,} vertices "
            f"or the {len(mesh.simplices):,} cells, not {lengths.dtype} of shape {lengths.shape}"
        )
    lengths = lengths.ravel().astype(float)
    valid = lengths > 0 if on_cells else (lengths > 0) | ~mesh.complex.used
    if not valid.all():
        raise DomainError(
            f"the longest edge must be a positive length, but it is {lengths[np.argmin(valid)]:g} "
            f"at {'cell' if on_cells else 'vertex'} {np.argmin(valid)}"
        )
    if not on_cells:
        return lengths
    least = np.full(mesh.vertex_count, np.inf)
    np.minimum.at(least, mesh.simplices.ravel(), np.repeat(lengths, mesh.dimension + 1))
    return least


def _scattered(mesh: Manifold) -> Array:
    """Points that are spread evenly over the cells."""
    totals = np.cumsum(mesh.volumes)
    cells = np.searchsorted(totals, (np.arange(_PROBES) + 0.5) / _PROBES * totals[-1])
    weights = np.random.default_rng(0).dirichlet(np.ones(mesh.dimension + 1), _PROBES)
    return np.einsum("ni,nid->nd", weights, mesh._chart[mesh.simplices[cells]])


def check_affordable(n: int, volumes: Array, lengths: Array) -> None:
    """Raise if edges of these `lengths` would take too many cells to fill these `volumes`."""
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        cells = _CELLS_PER_CUBE[n] * np.nansum(volumes / lengths**n)
    if cells > MOST_CELLS:
        least = (_CELLS_PER_CUBE[n] * volumes.sum() / MOST_CELLS) ** (1 / n)
        raise DomainError(
            f"edges of at most {lengths.min():g} would take over {MOST_CELLS:,} cells; the length "
            f"is in the mesh's units, and {least:.3g} is about the least"
        )
