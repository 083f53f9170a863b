"""Checking what a caller gives as geometry, and reducing every kind of metric to edge lengths."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, allocate, frozen
from dlc._kernels import parallel
from dlc.errors import MeshError, MetricError
from dlc.topology.checks import integers
from dlc.topology.complex import SimplicialComplex, find_rows
from dlc.topology.faces import local_faces

MetricFunction = Callable[[Array], ArrayLike]
Place = Literal["vertices", "cells"]

_LARGEST = 1e35  # kernels multiply up to eight lengths, and must stay within a double's range
_AGREEMENT = 1e-6  # relative; tensors that went through float32 still agree this well


def _reals(values: ArrayLike, name: str, error: type[MeshError]) -> Array:
    """A float64 copy of `values`."""
    try:
        given = np.asarray(values)
    except ValueError as cause:
        raise error(f"{name} must be a rectangular array of numbers") from cause
    if given.dtype.kind not in "fiu":
        raise error(f"{name} must be real numbers, not {given.dtype}")
    copy = allocate(given.shape)
    source, target = given.reshape(-1), copy.reshape(-1)
    parallel(lambda a, b: np.copyto(target[a:b], source[a:b]), copy.size, grain=200_000)
    return copy


def checked_points(points: ArrayLike) -> Array:
    """A read-only (V, d) copy of finite points."""
    array = _reals(points, "points", MeshError)
    if array.ndim != 2 or array.size == 0:
        raise MeshError(f"points must have shape (vertices, d), not {array.shape}")
    size = np.abs(parallel(_extremes, len(array), array, grain=100_000)).max()
    if not np.isfinite(size):
        vertex = np.flatnonzero(~np.isfinite(array).all(axis=1))[0]
        raise MeshError(f"vertex {vertex} is {array[vertex].tolist()}: a coordinate is not finite")
    _check_scale(size, "coordinate", MeshError)
    return frozen(array)


def _extremes(start: int, stop: int, array: Array) -> tuple[float, float]:
    return array[start:stop].min(), array[start:stop].max()


def _check_scale(size: float, name: str, error: type[MeshError]) -> None:
    if size > _LARGEST or 0 < size < 1 / _LARGEST:
        raise error(
            f"the largest {name} is {size:.3g}; rescale the mesh to bring it between "
            f"{1 / _LARGEST:g} and {_LARGEST:g}"
        )


def checked_lengths(complex: SimplicialComplex, lengths: ArrayLike) -> Array:
    """A read-only copy of finite lengths, one for each of the complex's edges in order."""
    array = _reals(lengths, "lengths", MetricError)
    if array.shape != (len(complex.faces(1)),):
        raise MetricError(f"{len(complex.faces(1))} edges need as many lengths, not {array.shape}")
    _require(complex, np.isfinite(array) & (array >= 0), "has no valid length")
    _check_scale(array.max(), "length", MetricError)
    return frozen(array)


def _require(complex: SimplicialComplex, holds: Array, problem: str) -> None:
    """Raise unless something `holds` for each edge, naming an edge and a cell where it fails."""
    if not holds.all():
        edge = np.argmin(holds)
        cell = np.argmax((complex.cell_faces(1) == edge).any(axis=1))
        raise MetricError(f"edge {complex.faces(1)[edge].tolist()} of cell {cell} {problem}")


def match_lengths(complex: SimplicialComplex, edges: ArrayLike, lengths: ArrayLike) -> Array:
    """Lengths in the order of the complex's edges, from a caller's edges in any order."""
    pairs, values = integers(edges, "edges"), _reals(lengths, "lengths", MetricError)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or values.shape != (len(pairs),):
        raise MeshError(
            f"edges must be (E, 2) and lengths (E,), not {pairs.shape} and {values.shape}"
        )
    rows = find_rows(complex.faces(1), np.sort(pairs, axis=1))
    if (rows < 0).any():
        raise MeshError(f"edge {pairs[np.argmin(rows)].tolist()} belongs to no cell")
    count = len(complex.faces(1))
    _require(complex, np.bincount(rows, minlength=count) > 0, "was given no length")
    valid = np.ones(count, np.bool_)
    valid[rows[~(np.isfinite(values) & (values > 0))]] = False
    _require(complex, valid, "needs a positive, finite length")
    matched = np.empty(count)
    matched[rows] = values
    valid[rows[np.abs(matched[rows] - values) > 1e-12 * values]] = False
    _require(complex, valid, "was given two different lengths")
    return matched


def checked_tensors(
    complex: SimplicialComplex, d: int, metric: ArrayLike, on: Place | None
) -> tuple[Array, Place]:
    """Read-only positive definite tensors, (V, d, d) or (C, d, d), and which of the two."""
    tensors = _reals(metric, "metric tensors", MetricError)
    counts: dict[Place, int] = {"vertices": complex.vertex_count, "cells": len(complex.simplices)}
    if on not in (None, *counts):
        raise MetricError(f'`on` must be "vertices" or "cells", not {on!r}')
    if tensors.shape == (d, d):
        on = on or "vertices"
        tensors = np.tile(tensors, (counts[on], 1, 1))
    fits = [at for at in counts if on in (None, at) and tensors.shape == (counts[at], d, d)]
    if not fits:
        shapes = " or ".join(f"{(counts[at], d, d)} on {at}" for at in counts if on in (None, at))
        raise MetricError(f"metric tensors must have shape {shapes}, not {tensors.shape}")
    if len(fits) == 2:
        raise MetricError(
            'there are as many vertices as cells: say on="vertices" or on="cells" for the tensors'
        )
    valid = _positive_definite(tensors)
    if fits == ["vertices"]:
        valid |= ~complex.used
    if not valid.all():
        row = np.argmin(valid)
        where = f"cell {row}"
        if fits == ["vertices"]:
            where = f"vertex {row} of cell {np.argmax((complex.simplices == row).any(axis=1))}"
        raise MetricError(
            f"the metric tensor at {where} is not symmetric positive definite: "
            f"{tensors[row].tolist()}"
        )
    return frozen(tensors), fits[0]


def vertex_tensors(
    complex: SimplicialComplex, points: Array, metric: Array | MetricFunction
) -> Array:
    """(V, d, d) a metric function, or tensors at vertices, as a new array.

    It is NaN where a function is singular, as at the pole of a chart, and at unused vertices.
    """
    used, d = complex.used, points.shape[1]
    tensors = np.full((len(points), d, d), np.nan)
    with np.errstate(all="ignore"):
        tensors[used] = metric(points[used]) if callable(metric) else metric[used]
    tensors[~_positive_definite(tensors)] = np.nan
    return tensors


def _positive_definite(tensors: Array) -> Array:
    """Whether each tensor is finite, symmetric and positive definite, by its Cholesky pivots."""
    with np.errstate(all="ignore"):
        size = np.abs(tensors).max(axis=(1, 2))
        valid = np.abs(tensors - tensors.mT).max(axis=(1, 2)) <= _AGREEMENT * size
        valid &= np.isfinite(size)
        while tensors.shape[1]:
            pivots = tensors[:, :1, :1]
            valid &= pivots[:, 0, 0] > 0
            tensors = tensors[:, 1:, 1:] - tensors[:, 1:, :1] * (tensors[:, :1, 1:] / pivots)
    return valid


def _squared_norms(tensors: Array, vectors: Array) -> Array:
    return np.maximum(np.einsum("ei,eij,ej->e", vectors, tensors, vectors), 0)


def lengths_from_vertex_tensors(points: Array, edges: Array, tensors: Array) -> Array:
    """Each edge measured in the mean of the tensors at its ends."""
    first, second = edges.T
    mean = (tensors[first] + tensors[second]) / 2
    return np.sqrt(_squared_norms(mean, points[second] - points[first]))


def lengths_from_function(starts: Array, ends: Array, metric: MetricFunction) -> Array:
    """∫ sqrt(g(e, e)) along straight segments of the chart, by 3-point Gauss quadrature.

    NaN marks a segment on which the metric is not positive definite.
    """
    vectors = ends - starts
    lengths = np.zeros(len(vectors))
    shape = (*vectors.shape, vectors.shape[1])
    for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
        tensors = _reals(metric(starts + (node + 1) / 2 * vectors), "metric tensors", MetricError)
        if tensors.shape != shape:
            raise MetricError(
                f"for points of shape {starts.shape} the metric function must return tensors of "
                f"shape {shape}, not {tensors.shape}"
            )
        speeds = np.sqrt(_squared_norms(tensors, vectors))
        lengths += weight / 2 * np.where(_positive_definite(tensors), speeds, np.nan)
    return lengths


def measure_edges(complex: SimplicialComplex, points: Array, metric: MetricFunction) -> Array:
    """The length of each of the complex's edges under a metric function."""
    first, second = complex.faces(1).T
    lengths = lengths_from_function(points[first], points[second], metric)
    _require(complex, ~np.isnan(lengths), "has a metric that is not symmetric positive definite")
    return lengths


def lengths_from_cell_tensors(
    complex: SimplicialComplex, points: Array, tensors: Array, reconcile: bool
) -> Array:
    """Each edge's root mean square length in its cells, which must agree unless reconciled."""
    squares, means, agree = _squares_in_cells(complex, points, tensors)
    if not reconcile and not agree:
        raise MetricError(
            f"the metric tensors disagree {_worst_disagreement(complex, squares, means)}; give "
            "tensors at vertices, or average them with reconcile=True (--reconcile)"
        )
    return np.sqrt(means)


def cell_tensors_agree(complex: SimplicialComplex, points: Array, tensors: Array) -> bool:
    """Whether the cells round each edge give it the same length."""
    return _squares_in_cells(complex, points, tensors)[2]


def _squares_in_cells(
    complex: SimplicialComplex, points: Array, tensors: Array
) -> tuple[Array, Array, bool]:
    """(C, m) the squared lengths in each cell, (E,) their means, and whether those are the same."""
    ids, cells = complex.cell_faces(1), complex.simplices
    squares = np.empty(ids.shape)
    for edge, (i, j) in enumerate(local_faces(complex.dimension, 1)):
        squares[:, edge] = _squared_norms(tensors, points[cells[:, j]] - points[cells[:, i]])
    means = np.bincount(ids.ravel(), squares.ravel()) / np.bincount(ids.ravel())
    return squares, means, not (np.abs(squares - means[ids]) > _AGREEMENT * means[ids]).any()


def _worst_disagreement(complex: SimplicialComplex, squares: Array, means: Array) -> str:
    """Words for the facet whose two cells differ most on the length of one of its edges."""
    n, ids = complex.dimension, complex.cell_faces(1)
    relative = np.sqrt(squares / np.where(means > 0, means, 1)[ids])
    gaps = np.zeros(complex.neighbors.shape)
    for corner, others in enumerate(complex.neighbors.T):
        for edge, ends in enumerate(local_faces(n, 1)):
            if corner not in ends:
                theirs = relative[others, np.argmax(ids[others] == ids[:, [edge]], axis=1)]
                gap = np.where(others >= 0, np.abs(relative[:, edge] - theirs), 0)
                gaps[:, corner] = np.maximum(gaps[:, corner], gap)
    if gaps.max() < _AGREEMENT / 10:  # the cells that differ meet only at a cut or a pinch
        cell, edge = divmod(int(np.argmax(np.abs(squares - means[ids]))), ids.shape[1])
        return f"on edge {complex.faces(1)[ids[cell, edge]].tolist()} of cell {cell}"
    cell, corner = divmod(int(np.argmax(gaps)), n + 1)
    facet = sorted(np.delete(complex.simplices[cell], corner).tolist())
    return (
        f"on shared facets: the worst is facet {facet} between cells {cell} and "
        f"{complex.neighbors[cell, corner]}, where a length differs by {100 * gaps.max():.3g}%"
    )
