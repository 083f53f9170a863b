"""The curvature of a metric that is known at the vertices of a chart, from its derivatives.

Deficits would give it too, but the lengths of a sliver's edges say little of its angles, and a
Delaunay mesh is full of slivers. The tensors themselves have no such fault.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, blocks
from dlc._notices import notify
from dlc.connection.density import layers_from
from dlc.connection.vertex_frames import nearest_orthogonal
from dlc.geometry.manifold import Manifold
from dlc.maps.tensors.bivectors import turned
from dlc.maps.tensors.cell_samples import has_cell_samples, tensors_from_cells
from dlc.maps.tensors.neighborhoods import Neighborhoods, neighborhoods
from dlc.maps.tensors.polynomial_fit import Fit, Samples, Stencil, fit_polynomials

# The first serves wherever its error is small.
_PLAIN = Stencil(4, 2.5, 0.0, 2.0)
_FOR_GRADING = Stencil(4, 2.5, 1.5, 2.0), Stencil(4, 2.5, 2.5, 2.0)
_FOR_NOISE = Stencil(3, 16.0, 0.0, 1.0), Stencil(3, 64.0, 0.0, 1.0)
_UNIFORM = 0.05  # cells whose size changes by less than this share across a ball are not graded
_GOOD, _POOR = 0.003, 0.2  # errors over the size of the derivatives: to stop at, and to mention
_BORROWINGS = 2  # how many edges away a poor fit may find better ones
_ROUND_OFF = 1e-11  # a relative change in the metric that is no sign of anything


class ChartCurvature(NamedTuple):
    """Components at each vertex, in its frame."""

    frames: Array  # (V, n, n) orthonormal axes as columns: those nearest to the chart's
    riemann: Array  # (V, m, m) on bivectors
    christoffel: Array  # (V, n, n, n) Γᵏᵢⱼ of the chart's coordinates


def has_sampled_metric(mesh: Manifold) -> bool:
    """Whether a mesh is a region of a chart, with a metric that is known at points of it."""
    if mesh.metric is None or mesh._chart.shape[1] != mesh.dimension:
        return False
    return mesh.metric_on != "cells" or has_cell_samples(mesh)


def chart_curvature(mesh: Manifold) -> ChartCurvature:
    """Fit the metric round each vertex with a polynomial, and differentiate that.

    Where the error of the fit is large, other stencils are tried, and the best is kept.
    """
    near, n, count = neighborhoods(mesh), mesh.dimension, mesh.vertex_count
    samples, m = _samples(mesh, near), comb(n, 2)
    riemann, christoffel = np.full((count, m, m), np.nan), np.zeros((count, n, n, n))
    errors, residuals, doubts = np.full((3, count), np.inf)
    graded, noisy = np.zeros((2, count), np.bool_)

    def attempt(rows: Array, stencil: Stencil) -> None:
        """Keep the fits that are better than those before."""
        fit = fit_polynomials(near, samples, rows, stencil)
        curvature, symbols, error, size = _differentiate(near, samples, rows, stencil, fit)
        if stencil is _PLAIN:
            residuals[rows], noisy[rows] = fit.residuals, fit.residuals >= fit.expected
            graded[rows] = 2 * np.linalg.norm(near.grading[rows], axis=1) * fit.radii > _UNIFORM
        elif stencil in _FOR_NOISE:  # noise is no larger in a wider ball, but a misfit is
            error *= np.fmax(fit.residuals / residuals[rows], 1)
            noisy[rows] = (error < errors[rows]) | np.isinf(errors[rows])
        kept = rows[better := error < errors[rows]]
        riemann[kept], christoffel[kept] = curvature[better], symbols[better]
        errors[kept] = error[better]
        doubts[kept] = np.where(fit.errors > _ROUND_OFF, error / size, 0)[better]

    for stencil in (_PLAIN, *_FOR_GRADING, *_FOR_NOISE):
        suited = mesh.complex.used if stencil is _PLAIN else graded if stencil.graded else noisy
        rows = np.flatnonzero(suited & (doubts > _GOOD))
        for block in blocks(len(rows)):
            with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
                attempt(rows[block], stencil)
    # Where the metric is all but constant, a large relative error is of no account.
    fitted = np.isfinite(errors) & (doubts > 0)
    sizes = errors[fitted] / doubts[fitted]
    least = np.sqrt((sizes**2).sum() / max(len(sizes), 1))
    if poor := np.count_nonzero(errors[fitted] > _POOR * np.maximum(sizes, least)):
        notify(
            f"curvature is unsure at {poor:,} vertices, where the metric is noisy or changes too "
            "much from cell to cell; give it a finer mesh, or a scale to average over"
        )
    for _ in range(_BORROWINGS):
        _borrow(near, samples.frames, riemann, errors, doubts)
    return ChartCurvature(samples.frames, riemann, christoffel)


def _borrow(
    near: Neighborhoods, frames: Array, riemann: Array, errors: Array, doubts: Array
) -> None:
    """Move each poor value towards the mean of its neighbours' that have less than half its error.

    That is how the boundary of a coarse mesh gets its values from further in.
    """
    owners = np.repeat(np.arange(len(errors)), np.diff(near.offsets))
    poor = (doubts > _POOR) & np.isfinite(errors)
    lending = poor[owners] & (2 * errors[near.neighbors] < errors[owners])
    owners, lenders = owners[lending], near.neighbors[lending]
    weights = (errors[owners] / np.maximum(errors[lenders], 1e-9 * errors[owners])) ** 2 - 4
    totals = 1 + np.bincount(owners, weights, len(errors))
    weights *= (1 - (_POOR / doubts[owners]) ** 2) / totals[owners]
    lent = turned(
        riemann[lenders], nearest_orthogonal(np.linalg.solve(frames[lenders], frames[owners]))
    )
    np.add.at(riemann, owners, weights[:, None, None] * (lent - riemann[owners]))
    np.add.at(errors, owners, weights * (errors[lenders] - errors[owners]))


def edge_vectors(mesh: Manifold, curvature: ChartCurvature) -> Array:
    """(E, 2, n) each edge as the geodesic that leaves each of its ends, in that end's frame."""
    ends = mesh._chart[mesh.edges]
    along = np.linalg.inv(curvature.frames)[mesh.edges] @ (ends[:, ::-1] - ends)[..., None]
    bends = np.einsum("eskij,esi,esj->esk", curvature.christoffel[mesh.edges], *[along[..., 0]] * 2)
    vectors = along[..., 0] + bends / 2
    lengths = np.maximum(np.linalg.norm(vectors, axis=2), 1e-300)
    return vectors * (mesh.edge_lengths[:, None] / lengths)[..., None]


def _samples(mesh: Manifold, near: Neighborhoods) -> Samples:
    tensors, unit = mesh._vertex_tensors(), np.eye(mesh.dimension)
    tensors = tensors_from_cells(mesh) if tensors is None else tensors
    known = ~np.isnan(tensors[:, 0, 0])
    if not known.all():  # where the metric is not known, the nearest vertices lend it a frame
        owners = np.repeat(np.arange(len(known)), np.diff(near.offsets))
        depths, layers = layers_from(known, near.neighbors, owners)
        lending = np.flatnonzero(depths[near.neighbors] < depths[owners])
        shares = 1 / np.bincount(owners[lending])[owners[lending], None, None]
        tensors[~known] = unit * np.isinf(depths[~known, None, None])
        for depth in range(1, len(layers) + 1):
            now = depths[owners[lending]] == depth
            lent = shares[now] * tensors[near.neighbors[lending[now]]]
            np.add.at(tensors, owners[lending[now]], lent)
    tensors = (tensors + tensors.mT) / 2
    sizes, axes = np.linalg.eigh(tensors)
    frames = axes / np.sqrt(sizes)[:, None] @ axes.mT
    return Samples(tensors, np.log(sizes).mean(axis=1) / 2, frames, known)


def _differentiate(
    near: Neighborhoods, samples: Samples, rows: Array, stencil: Stencil, fit: Fit
) -> tuple[Array, Array, Array, Array]:
    """Riemann's tensor and Christoffel's symbols in the frames; the error of the second
    derivatives; and their size, with that of the first ones squared."""
    n, radii = near.points.shape[1], fit.radii[:, None, None]
    to_fit = near.rounding[rows] @ samples.frames[rows] / radii
    i, j = np.triu_indices(n)
    entry = np.zeros((n, n), np.int64)
    entry[i, j] = entry[j, i] = np.arange(len(i))
    sides = np.where(np.eye(n, dtype=bool), 1, 0.5**0.5)
    slopes, bends = fit.coefficients[..., :n], 2 * sides * fit.coefficients[..., n + entry]
    if stencil.graded:  # y = z + b·|z|² - 2(b·z)·z, to the second order
        outer = (
            slopes[..., None] * (stencil.graded * near.grading[rows, None] * radii)[..., None, :]
        )
        bends += 2 * (np.einsum("vkii->vk", outer)[..., None, None] * np.eye(n) - outer - outer.mT)
    slopes, bends = slopes @ to_fit, to_fit.mT[:, None] @ bends @ to_fit[:, None]
    # By the product rule on e²ᵘ·ĝ, first[v, i, j, k] is ∂ₖgᵢⱼ and second[v, i, j, k, l] is ∂ₖ∂ₗgᵢⱼ.
    du, ddu = slopes[:, None, None, 0], bends[:, None, None, 0]
    dg, unit = slopes[:, 1 + entry] * sides[..., None], np.eye(n)[..., None]
    first = dg + 2 * unit * du
    half = (dg + unit * du)[..., None] * du[..., None, :]
    second = bends[:, 1 + entry] * sides[..., None, None] + 2 * (
        unit[..., None] * ddu + half + half.mT
    )
    christoffel = (first + first.mT - first.transpose(0, 3, 1, 2)) / 2
    b, a = np.tril_indices(n, -1)
    i, j = a[:, None], b[:, None]
    riemann = second[:, i, b, j, a] + second[:, j, a, i, b] - second[:, i, a, j, b]
    riemann = (riemann - second[:, j, b, i, a]) / 2
    riemann += (christoffel[:, :, j, a] * christoffel[:, :, i, b]).sum(axis=1)
    riemann -= (christoffel[:, :, j, b] * christoffel[:, :, i, a]).sum(axis=1)
    size = np.sqrt((bends**2).sum(axis=(1, 2, 3))) + (slopes**2).sum(axis=(1, 2)) + 1e-300
    return riemann, christoffel, 2 * fit.errors * (to_fit**2).sum(axis=(1, 2)), size
