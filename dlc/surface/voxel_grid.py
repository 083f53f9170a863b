"""Finding the grid that an isosurface was cut from, even after it has been smoothed.

Its vertices are a piece of a crystal, and scatter waves as one does. The peaks of the six face
diagonals, a ± b, a ± c and b ± c, are the last to fade.
"""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import dots, normalized, norms
from dlc.surface.ladder import Ladder
from dlc.surface.lots import lots
from dlc.surface.pyramid import averaged

DIAGONALS = np.array([[1, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1], [0, 1, 1], [0, 1, -1]])
_FEWEST = 3000  # vertices that show a grid
_IRREGULAR = 0.08  # the least `Sheet.irregularity`; a ball from marching cubes has a half
_CHORDS, _REACH = 60_000, 6  # how many, and how long in spacings
_BINS, _BIN = 48, 0.27  # of their histogram, and its width in spacings
_PEAKS, _STRIDE = 10, 0.15  # the latter is the longest step towards a peak's top
_FAINTEST = 0.008  # of a perfect crystal's peak
_THINNEST = 3 * 2 * np.pi  # the least extent along an axis, as a phase: three steps
_MISCOUNT = 0.1  # the most by which a grid may miss the number of vertices, place by place


def grid_waves(ladder: Ladder) -> Array | None:
    """(3, 3) the grid's axes as rows, each of length 2π over its step, if there is a grid."""
    inner = (ladder.sheet.areas > 0) & ~ladder.sheet.rim
    if inner.sum() < _FEWEST or ladder.sheet.irregularity < _IRREGULAR:
        return None
    spacing = np.median(ladder.levels[0].samples.spacings[inner])
    chords, weights = _chords(ladder, spacing)
    scattered = _scattered(chords, weights)
    grids = _candidates(_peaks(scattered))
    # A grid of two dimensions, as a height field has, scatters along whole lines, not at points.
    diagonals, aside = DIAGONALS @ grids, grids[:, :, None] / 3
    flanks = sum(_read(scattered, diagonals[:, None] + sign * aside) for sign in (1, -1)) / 2
    sharpness = (_read(scattered, diagonals) - np.max(flanks, axis=1)).min(axis=1)
    best = np.argsort(-sharpness)[: min(np.count_nonzero(sharpness > _FAINTEST), 200)]
    grids = grids[best][_miscounts(ladder, grids[best] / spacing) < _MISCOUNT]
    if not len(grids):
        return None
    grid = _sharpened(grids[0], chords, weights) / spacing
    return grid if np.ptp(ladder.points[inner] @ grid.T, axis=0).min() > _THINNEST else None


def _chords(ladder: Ladder, spacing: float) -> tuple[Array, Array]:
    """Chords between nearby vertices all over the surface, in spacings; and weights."""
    points, blocks = ladder.points / spacing, ladder.levels[0].parents
    for level in ladder.levels[1:3]:
        blocks = level.parents[blocks]
    rows = np.flatnonzero(ladder.sheet.areas)
    rows = rows[np.argsort(lots(norms(points[rows])))]
    _, firsts, labels = np.unique(blocks[rows], return_index=True, return_inverse=True)
    order = np.argsort(firsts[labels], kind="stable")[: _CHORDS // 2]
    points, labels = points[rows[order]], labels[order]
    shifts = range(1, 2 * _CHORDS // len(points) + 1)
    chords = np.vstack([(points[s:] - points[:-s])[labels[s:] == labels[:-s]] for s in shifts])
    chords = chords[((lengths := norms(chords)) > 1) & (lengths < _REACH)]
    weights = (norms(chords) - 1) * (_REACH**2 - dots(chords, chords))
    return chords, weights / (weights.sum() or 1)


def _scattered(chords: Array, weights: Array) -> Array:
    """The mean of cos(k·chord), for wave vectors k on a cubic lattice."""
    dither = np.random.default_rng(0).random(chords.shape)  # or rounding makes peaks of its own
    bins = np.ravel_multi_index(np.floor(chords / _BIN + dither).astype(int).T, [_BINS] * 3, "wrap")
    return np.fft.fftn(np.bincount(bins, weights, _BINS**3).reshape([_BINS] * 3)).real


def _peaks(scattered: Array) -> Array:
    """(K, 3) the wave vectors of the highest peaks, one of each opposite pair."""
    around = scattered
    for axis in range(3):
        around = np.max([np.roll(around, shift, axis) for shift in (-1, 0, 1)], axis=0)
    highest = scattered == around
    waves = 2 * np.pi * np.fft.fftfreq(_BINS, _BIN)[np.argwhere(highest)]
    wanted = (waves @ [1, 1e-2, 1e-4] > 0) & (norms(waves) > 2)
    return waves[wanted][np.argsort(-scattered[highest][wanted])[:_PEAKS]]


def _candidates(peaks: Array) -> Array:
    """(K, 3, 3) grids that have two of the `peaks` as axes, or as the diagonals of one face."""
    pairs = peaks[np.column_stack(np.triu_indices(len(peaks), 1))]
    faces = np.vstack([pairs, [[0.5, 0.5], [0.5, -0.5]] @ pairs])
    first, second = normalized(faces).swapaxes(0, 1)
    square = (np.abs(dots(first, second)) < 0.15) & (norms(faces).min(axis=1) > 1)
    thirds = np.arange(1, 10, 0.2)[:, None, None] * np.cross(first, second)[square]
    faces = np.broadcast_to(faces[square], (len(thirds), *faces[square].shape))
    return np.concatenate([faces, thirds[:, :, None]], axis=2).reshape(-1, 3, 3)


def _read(scattered: Array, waves: Array) -> Array:
    """The values nearest to some wave vectors."""
    bins = np.rint(waves * (_BINS * _BIN / (2 * np.pi))).astype(int) % _BINS
    return scattered[bins[..., 0], bins[..., 1], bins[..., 2]]


def _miscounts(ladder: Ladder, grids: Array) -> Array:
    """(K,) how far each grid is from having a vertex wherever the surface crosses its lines."""
    level = ladder.levels[0]
    means = [ladder.coarsened(part, 0) for part in ladder.sheet.vector_areas.T]
    facing = np.array([averaged(level.centre_links, part, 1) for part in means])
    facing = facing[:, facing.any(axis=0)]
    lines = np.cross(np.roll(grids, 1, axis=1), np.roll(grids, 2, axis=1)) / (2 * np.pi) ** 2
    crossings = np.abs(lines @ facing[:, :: facing.shape[1] // 500 + 1]).sum(axis=1)
    return np.abs(crossings - 1).mean(axis=1)


def _sharpened(grid: Array, chords: Array, weights: Array) -> Array:
    """The grid whose diagonals are at the very tops of their peaks, by Newton's method."""
    squares = (chords[:, :, None] * chords[:, None]).reshape(-1, 9)
    for _ in range(3):
        phases = DIAGONALS @ grid @ chords.T
        slopes = DIAGONALS.T @ (weights * np.sin(phases)) @ chords
        bends = ((weights * np.cos(phases)) @ squares).reshape(-1, 3, 3)
        matrix = np.einsum("ki,kj,kab->iajb", DIAGONALS, DIAGONALS, bends).reshape(9, 9)
        sizes, axes = np.linalg.eigh(matrix)
        steps = slopes.ravel() @ axes / np.maximum(sizes, 1e-9)
        grid = grid - (axes @ np.clip(steps, -_STRIDE, _STRIDE)).reshape(3, 3)
    return grid
