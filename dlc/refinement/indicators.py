"""How much each cell needs refining."""

from collections.abc import Callable
from math import sqrt
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc._kernels import kernel, parallel
from dlc.errors import DomainError
from dlc.geometry.coincidence import extent
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import norms
from dlc.refinement.placement import across
from dlc.refinement.subdivision import Subdivision
from dlc.surface.target import Samples
from dlc.topology.adjacency import BOUNDARY
from dlc.topology.faces import local_faces

Criterion = Literal["curvature", "distance", "size"] | Callable[[Manifold], ArrayLike] | ArrayLike

_BATCH = 4000  # cells whose samples fit in the processor's cache


def row_maxima(values: Array) -> Array:
    """(N,) the greatest of each short row; much quicker than `max(axis=1)`."""
    greatest = values[:, 0].copy()
    for column in values.T[1:]:
        np.maximum(greatest, column, out=greatest)
    return greatest


def bounding_diagonal(mesh: Manifold) -> float:
    """The length of the diagonal of the box round the vertices in use."""
    return extent(mesh._chart[mesh.complex.used])


def cell_deficits(state: Subdivision) -> tuple[Array, Array]:
    """(C,) the greatest |deficit| at each cell's hinges but for corners, and its share of that.

    Of the cells round a hinge the largest has the whole deficit for its share, and the others in
    proportion to their longest edge squared: halving a small neighbour would mend little. On a
    noisy surface both are the deficit that cells so long would have without the noise.
    """
    mesh, surface = state.mesh, state.surface
    assert mesh is not None
    if surface is not None and surface.curvatures is not None and mesh.embedded:
        # The dual cell of a vertex is two triangles.
        greatest = (
            surface.curvatures[state.cells.roots]
            * (state.cell_lengths**2).mean(axis=1)
            * sqrt(3)
            / 2
        )
        return greatest, greatest.copy()
    deficits = np.abs(mesh._angle_sums.deficit)
    if state.surface is not None:
        deficits[state.surface.corners] = 0
    hinges, sizes = mesh.complex.cell_faces(mesh.dimension - 2), row_maxima(state.cell_lengths)
    largest, greatest, shares = np.zeros(len(deficits)), np.zeros(len(sizes)), np.zeros(len(sizes))
    _share_deficits(hinges, deficits, sizes, largest, greatest, shares)
    return greatest, shares


@kernel
def _share_deficits(
    hinges: Array, deficits: Array, sizes: Array, largest: Array, greatest: Array, shares: Array
) -> None:
    for cell in range(len(hinges)):
        for k in range(hinges.shape[1]):
            largest[hinges[cell, k]] = max(largest[hinges[cell, k]], sizes[cell])
    for cell in range(len(hinges)):
        for k in range(hinges.shape[1]):
            hinge = hinges[cell, k]
            greatest[cell] = max(greatest[cell], deficits[hinge])
            if sizes[cell] > 0:
                share = deficits[hinge] * (sizes[cell] / largest[hinge]) ** 2
                shares[cell] = max(shares[cell], share)


def surface_distances(state: Subdivision, cells: Array) -> Array:
    """(K,) about how far these cells, and their boundary facets, are from the surface."""
    distances, n = np.zeros(len(cells)), state.source.dimension
    if state.surface is None:
        return distances
    if not state.fills_region:
        distances = _face_distances(state, cells, np.arange(n + 1))
    if len(state.source.complex.boundary_facets):
        for side, corners in enumerate(local_faces(n, n - 1)[::-1]):
            rows = np.flatnonzero(state.complex.neighbors[cells, side] == BOUNDARY)
            found = _face_distances(state, cells[rows], corners)
            distances[rows] = np.maximum(distances[rows], found)
    return distances


def with_missed(state: Subdivision, distances: Array) -> Array:
    """(C,) `distances` of all cells, raised where the surface has detail between their samples."""
    if state.surface is None or state.points is None:
        return distances
    cells, gaps = state.surface.missed(state.points, state.complex)
    distances = distances.copy()
    np.maximum.at(distances, cells, gaps)
    return distances


def distances_before_and_after(state: Subdivision) -> tuple[float | None, float | None]:
    """The greatest distance from the surface of the input and of this subdivision of it."""
    if state.surface is None:
        return None, None
    parts = Subdivision.of(state.source, state.surface), state
    before, after = (float(surface_distances(part, np.arange(len(part))).max()) for part in parts)
    return before, after


def _face_distances(state: Subdivision, cells: Array, corners: Array) -> Array:
    """(K,) the distance for the face of each cell with these `corners`, a batch at a time."""
    assert state.surface is not None
    distances, held = np.empty(len(cells)), state.surface.fitted and bool(state.shortfalls.any())

    def measure(start: int, stop: int) -> None:
        for first in range(start, stop, _BATCH):
            batch = slice(first, min(first + _BATCH, stop))
            distances[batch] = _sampled_distances(state, cells[batch], corners, held)

    if state.surface.fitted:
        parallel(measure, len(cells))
    else:  # a caller's function need not be safe in threads
        measure(0, len(cells))
    return distances


def _sampled_distances(state: Subdivision, cells: Array, corners: Array, held: bool) -> Array:
    """(K,) the distance at the edges' midpoints and the centroid of each face, or between them.

    Between the two it is read off the parabola through them and the opposite vertex. With `held`,
    the surface bends to the vertices that stopped short of it.
    """
    surface, size = state.surface, len(corners)
    assert surface is not None and state.points is not None
    middles = np.eye(size)[local_faces(size - 1, 1)].mean(axis=1)
    places = middles if size == 2 else np.vstack([middles, [1 / size] * size])

    def sampled(at_corners: Array) -> Array:
        return np.einsum("mi,ikd->mkd", places, at_corners)

    faces = state.cells.simplices.take(cells, axis=0).T[corners]
    vertices = state.points.take(faces, axis=0)
    here, homes = sampled(vertices), np.tile(state.cells.roots[cells], len(places))
    weights = sampled(state.corner_weights(cells).swapaxes(0, 1).take(corners, axis=0))
    samples = Samples(here.reshape(len(homes), -1), homes, weights.reshape(len(homes), -1))
    offsets = surface.place(samples).reshape(here.shape) - here
    if held:
        offsets += sampled(state.shortfalls[faces])
    found = norms(offsets if surface.nearest else across(offsets, vertices))
    if size == 2:
        return found[0]
    return np.maximum(found.max(axis=0), 5 / 12 * found[:-1].max(axis=0) + 5 / 8 * found[-1])


def checked_indicator(values: ArrayLike, mesh: Manifold) -> Array:
    """(C,) a caller's values for the cells, or the greatest at each cell's vertices or hinges."""
    given = np.asarray(values)
    if given.dtype.kind not in "fiub":
        raise DomainError(f"an indicator must be real numbers or booleans, not {given.dtype}")
    given = given.astype(np.float64)
    if not np.isfinite(given).all():
        raise DomainError(f"value {np.argmin(np.isfinite(given))} of the indicator is not finite")
    if given.shape == (len(mesh.simplices),):
        return given
    for k in (0, mesh.dimension - 2):
        if given.shape == (len(mesh.complex.faces(k)),):
            return row_maxima(given[mesh.complex.cell_faces(k)])
    raise DomainError(
        f"an indicator needs a value for each of the {len(mesh.simplices):,} cells (or for each "
        f"vertex, or each hinge), not the shape {given.shape}"
    )
