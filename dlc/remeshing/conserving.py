"""Carrying quantities in cells to a new mesh so that their integrals stay.

Each new cell takes the mean of the old cells that it overlaps, weighted by the overlaps' sizes. On
a curved surface an overlap is that of the old triangle's shadow on the new one.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dlc._arrays import Array
from dlc._kernels import kernel, routine
from dlc.geometry.manifold import Manifold
from dlc.geometry.transfer import interpolated
from dlc.remeshing.tags import region_numbers

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ON_A_FACET = 1e-10  # a barycentric coordinate that is round-off
_ROOM = 1 << 20  # overlaps that are listed between returns to Python


def conserved(old: Manifold, new: Manifold, parents: Array) -> Manifold:
    """`new`, with the mean of each of `old`'s quantities in each cell. `parents` (C,) are old cells
    that the new ones overlap, and only cells with the same labels are mixed."""
    amounts = {
        name: values
        for name, values in old.data.cell.items()
        if values.dtype.kind in "fc" and values.size
    }
    if not amounts:
        return new
    from scipy.sparse import csr_array

    regions = region_numbers(old.data.cell.values(), len(old.simplices))
    rows, columns, sizes = _overlaps(old, new, parents, regions)
    shape, cell = (len(parents), len(regions)), dict(new.data.cell)
    weights = csr_array((sizes / np.bincount(rows, sizes)[rows], (rows, columns)), shape=shape)
    for name, values in amounts.items():
        means = interpolated(name, values, weights)
        if values.dtype.kind == "f" and name != "normal":
            pairs = zip(*(a.reshape(len(a), -1).T for a in (values, means)), strict=True)
            sized = old.volumes, new.volumes
            exact = [_balanced(a, b, weights, sized, regions, parents) for a, b in pairs]
            means = np.transpose(exact).reshape(means.shape).astype(values.dtype)
        cell[name] = means
    return new.with_data(replace(new.data, cell=cell))


def _balanced(
    values: Array,
    means: Array,
    weights: "csr_array",
    sizes: tuple[Array, Array],
    regions: Array,
    parents: Array,
) -> Array:
    """`means` (C,) of the old `values`, each moved towards the least or the greatest of its own so
    that every region has its old integral. `sizes` are those of the old cells and of the new.

    That makes up for a curved boundary that has moved. A uniform value is to stay as it is, so the
    integral is that of the excess over the region's value that is nearest to 0.
    """
    sources, starts, own = values[weights.indices], weights.indptr[:-1], regions[parents]
    low, high = np.minimum.reduceat(sources, starts), np.maximum.reduceat(sources, starts)
    means, count = np.clip(means, low, high), regions.max() + 1
    least, most = np.full(count, np.inf), np.full(count, -np.inf)
    with np.errstate(invalid="ignore", divide="ignore"):  # a region with a NaN stays as it is
        np.minimum.at(least, regions, values)
        np.maximum.at(most, regions, values)
        base = np.clip(0, least, most)
        lack = np.bincount(regions, sizes[0] * (values - base[regions]), count)
        lack -= np.bincount(own, sizes[1] * (means - base[own]), count)
        room = np.where(lack[own] > 0, high, low) - means
        steps = np.minimum(lack / np.bincount(own, sizes[1] * room, count), 1)[own] * room
    return np.clip(means + np.where(np.isfinite(steps), steps, 0), low, high)


def _overlaps(
    old: Manifold, new: Manifold, parents: Array, regions: Array
) -> tuple[Array, Array, Array]:
    """Each new cell and old cell of the same region that overlap, and by how much."""
    n, corners = old.dimension, new._chart[new.simplices]
    edges = corners[:, 1:] - corners[:, :1]
    frames = np.concatenate([corners[:, :1], np.linalg.pinv(edges).mT], axis=1)
    beside = old.complex.neighbors.astype(np.int64)
    beside[regions[beside] != regions[:, None]] = -1
    given = old._chart[old.complex.oriented_simplices], beside, np.array(parents, np.int64), frames
    room, start, found = _ROOM + len(regions), 0, []
    while start < len(parents):
        pairs, shares = np.empty((room, 2), np.int64), np.empty(room)
        scratch = np.full(len(regions), -1), np.empty((32, n + 1, n + 1)), np.empty(32)
        start, count = _flood(start, *given, *scratch, pairs, shares)
        found.append((pairs[:count, 0], pairs[:count, 1], shares[:count]))
    rows, columns, shares = map(np.concatenate, zip(*found, strict=True))
    lone = np.bincount(rows, shares)[rows] == 0  # then the parent alone is listed
    kept = (shares > 0) | (lone & (columns == parents[rows]))
    sizes = (shares + lone) * new.volumes[rows] + 1e-100
    return rows[kept], columns[kept], sizes[kept]


@kernel
def _flood(
    start: int,
    corners: Array,
    beside: Array,
    parents: Array,
    frames: Array,
    visits: Array,
    pieces: Array,
    weights: Array,
    pairs: Array,
    shares: Array,
) -> tuple[int, int]:
    """From each new cell's parent, spread over the old cells that overlap it and face the same way.
    Returns the next new cell, and the number of `pairs`, with the `shares` of the new cell."""
    count, size = 0, corners.shape[1]
    for row in range(start, len(parents)):
        if count + len(corners) > len(pairs):
            return row, count
        pairs[count, 1], visits[parents[row]], done, facing = parents[row], row, count, 0.0
        count += 1
        while done < count:
            cell = pairs[done, 1]
            for i in range(size):
                pieces[0, i, 0] = 1.0
                for k in range(1, size):
                    value = 0.0
                    for axis in range(corners.shape[2]):
                        value += frames[row, k, axis] * (
                            corners[cell, i, axis] - frames[row, 0, axis]
                        )
                    pieces[0, i, k] = value
                    pieces[0, i, 0] -= value
            ratio = _signed_size(pieces)
            facing = facing or ratio
            inside = _share_inside(pieces, weights) if ratio * facing >= 0 else 0.0
            pairs[done, 0], shares[done] = row, inside * abs(ratio)
            for other in beside[cell]:
                if (inside > 0 or cell == parents[row]) and other >= 0 and visits[other] != row:
                    pairs[count, 1], visits[other], count = other, row, count + 1
            done += 1
    return len(parents), count


@routine
def _signed_size(pieces: Array) -> float:
    """The size of the first piece, against the simplex whose barycentric coordinates it is in."""
    p = pieces
    a, b = p[0, 1, 1] - p[0, 0, 1], p[0, 1, 2] - p[0, 0, 2]
    c, d = p[0, 2, 1] - p[0, 0, 1], p[0, 2, 2] - p[0, 0, 2]
    if p.shape[1] == 3:
        return a * d - b * c
    e, f = p[0, 3, 1] - p[0, 0, 1], p[0, 3, 2] - p[0, 0, 2]
    u, v, w = p[0, 1, 3] - p[0, 0, 3], p[0, 2, 3] - p[0, 0, 3], p[0, 3, 3] - p[0, 0, 3]
    return u * (c * f - d * e) - v * (a * f - b * e) + w * (a * d - b * c)


@routine
def _share_inside(pieces: Array, weights: Array) -> float:
    """The share of the first of a stack of simplices in which no barycentric coordinate is
    negative. A piece is cut in two where an edge of it crosses a facet, until none does."""
    size, top, total = pieces.shape[1], 0, 0.0
    weights[0] = 1.0
    while top >= 0:
        axis, high, low, outside = -1, 0, 0, False
        for k in range(size):
            most = least = 0
            for i in range(1, size):
                most = i if pieces[top, i, k] > pieces[top, most, k] else most
                least = i if pieces[top, i, k] < pieces[top, least, k] else least
            outside |= pieces[top, most, k] <= _ON_A_FACET
            if axis < 0 and pieces[top, least, k] < -_ON_A_FACET:
                axis, high, low = k, most, least
        if outside or axis < 0:
            total += 0.0 if outside else weights[top]
            top -= 1
            continue
        at = pieces[top, high, axis] / (pieces[top, high, axis] - pieces[top, low, axis])
        for k in range(size):
            for i in range(size):
                pieces[top + 1, i, k] = pieces[top, i, k]
            cut = pieces[top, high, k] + at * (pieces[top, low, k] - pieces[top, high, k])
            pieces[top, low, k] = pieces[top + 1, high, k] = 0.0 if k == axis else cut
        weights[top], weights[top + 1] = at * weights[top], (1 - at) * weights[top]
        top += 1
    return total
