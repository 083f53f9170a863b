"""Finding a side from which a path on a surface can be seen."""

import numpy as np

from dlc._arrays import Array
from dlc.render.camera import View

_SAMPLES = 96  # points along a path
_DIRECTIONS = 40
_BATCH = 50_000  # triangles


def clearest_view(points: Array, triangles: Array, line: Array, margin: float, usual: View) -> View:
    """The view that shows the most of a polyline (K, 3).

    Args:
        margin: how far behind a triangle the line may be, and still show; it is drawn as a tube.
        usual: the view to keep if it will do, and else to stay near.
    """
    samples, length = evenly_along(line, _SAMPLES)

    def judged(view: View) -> tuple[float, bool]:
        """How much of the path's length the view shows, foreshortened, and whether all shows."""
        seen = samples @ view.axes.T
        shown = ~hidden(points @ view.axes.T, triangles, seen, margin)
        spans = np.linalg.norm(np.diff(seen[:, :2], axis=0), axis=1)
        share = spans @ (shown[1:] & shown[:-1]) / length if length else shown.mean()
        return float(share), bool(shown.all())

    share, whole = judged(usual)
    if whole and share > 0.6:
        return usual
    views = [usual, *_round_about(usual)]
    shares, wholes = np.array([(share, whole), *map(judged, views[1:])]).T
    nearness = np.array([view.axes[2] @ usual.axes[2] for view in views])
    return views[np.argmax(shares + 0.3 * wholes + 0.1 * nearness)]


def evenly_along(line: Array, count: int) -> tuple[Array, float]:
    """(count, 3) points at even steps along a polyline, and its length."""
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    steps = np.linspace(0, lengths[-1], count)
    return np.column_stack([np.interp(steps, lengths, column) for column in line.T]), lengths[-1]


def hidden(points: Array, triangles: Array, samples: Array, margin: float) -> Array:
    """(K,) whether a triangle lies over `margin` in front of each sample, seen from high z."""
    order = np.argsort(samples[:, 0])
    x, y, _ = samples[order].T
    low, high = samples.min(axis=0), samples.max(axis=0)
    # A triangle hides nothing if all its corners are off the samples on one and the same side.
    outside = np.packbits(np.hstack([points < low, points[:, :2] > high[:2]]), axis=1)[:, 0]
    triangles = triangles[np.bitwise_and.reduce(outside[triangles.T]) == 0]
    covered = np.zeros(len(samples), np.bool_)
    for start in range(0, len(triangles), _BATCH):
        corners = points[triangles[start : start + _BATCH].T]
        least, most = corners.min(axis=0), corners.max(axis=0)
        first = np.searchsorted(x, least[:, 0])
        counts = np.searchsorted(x, most[:, 0], side="right") - first
        owners = np.arange(len(counts)).repeat(counts)
        rows = np.arange(len(owners)) + (first - np.cumsum(counts) + counts)[owners]
        near = (least[owners, 1] <= y[rows]) & (y[rows] <= most[owners, 1])
        owners, rows = owners[near], rows[near]
        offsets = corners[:, owners] - samples[order[rows]]
        ahead, behind = np.roll(offsets, -1, axis=0), np.roll(offsets, -2, axis=0)
        areas = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
        areas *= np.sign(areas.sum(axis=0))
        in_front = (areas * (offsets[..., 2] - margin)).sum(axis=0) > 0
        covered[order[rows[(areas >= 0).all(axis=0) & in_front]]] = True
    return covered


def _round_about(usual: View) -> list[View]:
    """Views from all round, in a Fibonacci spiral about the usual one's up."""
    up = np.divide(usual.up, np.linalg.norm(usual.up))
    right = usual.axes[0]
    heights = 1 - (2 * np.arange(_DIRECTIONS) + 1) / _DIRECTIONS
    turns = np.arange(_DIRECTIONS) * np.pi * (3 - 5**0.5)
    level = np.outer(np.cos(turns), right) + np.outer(np.sin(turns), np.cross(up, right))
    directions = np.sqrt(1 - heights**2)[:, None] * level + np.outer(heights, up)
    return [View(direction, usual.up) for direction in directions]
