"""From the curvature that each vertex holds to curvature per volume, by local means.

Curvature and volume are sent on the same random walk, and their ratio is taken where they arrive.
The boundary holds no curvature that can be told from its own bending, so walks end there. What
arrives near it has then come from further in; so each vertex fits a linear function to where its
share came from, and takes that function's value at its own place.
"""

from collections.abc import Iterator, Sequence
from math import ceil, sqrt
from typing import TYPE_CHECKING

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc._notices import notify
from dlc.connection.density import layers_from
from dlc.connection.stars import Stars
from dlc.maps.tensors.moments import Moments, carry, fit
from dlc.maps.tensors.walk import Walk, driftless_walk, expect
from dlc.maps.tensors.widths import Estimate, blend

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_STEPS, _MOST_CARRIED = 1000, 64


class Averaging(Immutable):
    """Local means on one mesh.

    Attributes:
        volumes: (V,) the volume that each vertex holds.
        inside: (V,) whether a vertex has all its curvature.
    """

    stars: Stars
    volumes: Array
    inside: Array

    def __init__(self, stars: Stars, volumes: Array, inside: Array) -> None:
        self._set(stars=stars, volumes=volumes, inside=inside)

    def over_length(self, measure: Array, scale: float) -> Array:
        """(V, m, m) means in which a point has spread to the standard deviation `scale`."""
        rows = np.arange(len(measure))
        if scale == 0 or not self.inside.any():
            return next(self._arrivals(self._even_walk, rows, measure, [0]))
        walk, steps = self._timed_walk(scale)
        carried = min(ceil(steps / 2), _MOST_CARRIED)
        means = next(self._arrivals(walk, rows, measure, [carried]))
        return self._spread(walk, rows, means, steps - carried)

    def automatic(self, measure: Array) -> Array:
        """(V, m, m) the values that means tend to, each over as many cells as suit its place.

        The widest mean must shrink as a mesh is refined, for the bias to vanish, and yet span
        more and more cells, for the noise to. Each piece of the mesh has its own.
        """
        from scipy.sparse.csgraph import connected_components

        n = self.stars.vectors.shape[1]
        pieces = connected_components(self._neighbor_means(), directed=False)[1]
        across = np.bincount(pieces) ** (1 / n)
        widest = np.maximum(np.rint(across**0.6).astype(np.int64), 2)[pieces]
        widest[np.bincount(pieces, self.inside)[pieces] == 0] = 0
        result = np.full_like(measure, np.nan)
        for steps in np.unique(widest[widest > 0]).tolist():
            rows = np.flatnonzero(widest == steps)
            taper = self._taper(self._even_walk, steps)
            estimates = list(self._ladder(measure, rows, steps))
            result[rows] = blend(estimates, self._neighbor_means(), taper)[rows]
        return result

    def _ladder(self, measure: Array, rows: Array, widest: int) -> Iterator[Estimate]:
        """Estimates on whole pieces of the mesh: the raw one, then over twice the steps each time.

        A mean's bias grows as its number of steps, so going on for as many again shows it, and it
        is taken off. Walks from the vertices cost less than those to them, and finish each mean.
        """
        counts, walk = [widest], self._even_walk
        while counts[0] > 3:
            counts.insert(0, counts[0] // 2)
        counts.insert(0, 0)
        arrivals = list(self._arrivals(walk, rows, measure, counts))  # which frees their moments
        for count, means in zip(counts, arrivals, strict=True):
            if count == 0:
                yield Estimate(means, 0)
            steps = count + max(ceil(count / 2), 1)
            near = self._spread(walk, rows, means, steps - count)
            far = self._spread(walk, rows, near, steps)
            yield Estimate(2 * near - far, steps)
        yield Estimate(3 * far - 2 * self._spread(walk, rows, far, steps), 2 * steps)

    def _arrivals(
        self, walk: Walk, rows: Array, measure: Array, counts: Sequence[int]
    ) -> Iterator[Array]:
        """(V, m, m) curvature per volume, after each of a rising list of numbers of steps."""
        stars, n, count = self.stars, self.stars.vectors.shape[1], len(measure)
        now, spare = (
            Moments(np.zeros((count, n + 1, n + 1)), np.zeros((count, n + 1, *measure.shape[1:])))
            for _ in range(2)
        )
        inner = rows[self.inside[rows]]
        taper = self._taper(walk, counts[-1])[inner]
        now.volume[inner, n, n] = taper * self.volumes[inner]
        now.curvature[inner, n] = taper[:, None, None] * measure[inner]
        coming = walk.moves[stars.opposites()] * (self.inside[stars.ends] & stars.joined)
        outward, layers = self._outward
        for done, total in zip([0, *counts], counts, strict=False):
            for _ in range(total - done):
                carry(stars, Walk(coming, walk.stays), inner, now, spare)
                now, spare = spare, now
            for layer in layers:
                carry(stars, outward, layer, now, now)
            yield fit(stars, now, linear=total > 0)

    def _taper(self, walk: Walk, steps: int) -> Array:
        """(V,) weights that fall smoothly to 0 at the boundary, where a jump would add noise."""
        moves, survival = self._matrix(walk.moves), self.inside.astype(np.float64)
        for _ in range(ceil(steps / 2)):
            survival = self.inside * (moves @ survival + walk.stays * survival)
        return survival**3

    def _spread(self, walk: Walk, rows: Array, tensors: Array, steps: int) -> Array:
        """The mean of `tensors` over where some steps lead. Linear functions stay as they are."""
        buffers = [np.zeros_like(tensors) for _ in range(min(steps, 2))]
        for step in range(steps):
            expect(self.stars, walk, rows, tensors, buffers[step % 2])
            tensors = buffers[step % 2]
        return tensors

    def _neighbor_means(self) -> "csr_array":
        """(V, V) takes the mean over the vertices that each is joined to."""
        links = self._matrix(self.stars.joined.astype(np.float64))
        links.eliminate_zeros()
        links.data /= np.repeat(np.diff(links.indptr), np.diff(links.indptr))
        return links

    def _matrix(self, entries: Array) -> "csr_array":
        """(V, V) with a copy of `entries` (2E,) at each spoke's vertex and far end."""
        from scipy.sparse import csr_array

        parts = (entries, self.stars.ends, self.stars.offsets)
        return csr_array(parts, (len(self.inside),) * 2, copy=True)

    @derived
    def _outward(self) -> tuple[Walk, list[Array]]:
        """The other vertices in layers round those inside, each with a share of the one before."""
        stars, owners = self.stars, self.stars.owners()
        depths, layers = layers_from(self.inside, stars.ends[stars.joined], owners[stars.joined])
        feeds = stars.joined & (depths[stars.ends] < depths[owners])
        shares = feeds / np.maximum(np.bincount(owners, feeds, len(depths)), 1)[owners]
        return Walk(shares, np.zeros(len(depths))), layers

    @derived
    def _even_walk(self) -> Walk:
        """The walk that takes all edges alike, and so follows the size and shape of the cells."""
        return driftless_walk(self.stars, np.ones(len(self.stars.ends)))

    def _timed_walk(self, scale: float) -> tuple[Walk, int]:
        """A walk that goes as far in long cells as in short ones, and its number of steps."""
        stars, owners, count = self.stars, self.stars.owners(), len(self.inside)
        squares = np.einsum("si,si->s", stars.vectors, stars.vectors)
        floor = 1e-4 * np.bincount(owners, squares, count)[owners] + 1e-200
        walk = driftless_walk(stars, 1 / (squares + floor))
        variances = np.bincount(owners, walk.moves * squares, count) / stars.vectors.shape[1]
        # The smallest cells set the number of steps, unless they are too few to matter.
        weights = self.volumes[self.inside]
        least = float(
            np.quantile(variances[self.inside], 0.01, weights=weights, method="inverted_cdf")
        )
        if scale > (reach := sqrt(_MOST_STEPS * least)):
            notify(f"in the smallest cells, curvature is averaged over {reach:.3g}, not {scale:g}")
        steps = max(4, round(min(scale / reach, 1) ** 2 * _MOST_STEPS + 0.3))
        with np.errstate(divide="ignore", over="ignore"):
            rates = np.minimum(scale / np.sqrt(steps * variances), 1) ** 2
        return Walk(walk.moves * rates[owners], 1 - rates * (1 - walk.stays)), steps
