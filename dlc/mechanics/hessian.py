"""Second derivatives of a step's action, to about 11 digits.

Along directions z and w the mixed derivative is a quarter of the bend along z + w, less a quarter
of that along z - w. The two are first scaled to like energy, so that neither is lost beside the
other, and `differentiate` then finds one width for both.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.bundles.differences import EPSILON, TRUSTED, Axes, Sampler, Slopes, differentiate, dyadic
from dlc.bundles.limits import Estimate
from dlc.errors import SolveError
from dlc.mechanics.step import REMEDY, Step, summed_changes

_TURN = 1 / 16  # radians: the first width along an angle


class _Pairs(NamedTuple):
    """Pairs of directions at n places, with their scales. Arrays of (2, n) are in √energy."""

    at: Array  # (n,) the steps' indices
    base: Array  # (n, columns) the offsets from those steps
    directions: Array  # (2, n, columns) z and w
    norms: Array  # (2, n) their sizes
    extents: Array  # (2, n) how far the action is smooth along each
    coarseness: Array  # (2, n) the size of the coordinates that each is added to

    def take(self, rows: Array) -> "_Pairs":
        return _Pairs(self.at[rows], self.base[rows], *(part[:, rows] for part in self[2:]))


class Hessian:
    """The action's second derivatives near a batch of b steps, in the chart of `move` round them.

    Attributes:
        masses: (b, columns) the size of the second derivative along each column.
        lengths: (b, columns) a move along each over which the action is smooth and bends visibly.
    """

    def __init__(self, step: Step) -> None:
        self.step, columns = step, np.arange(step.column_count)
        self.angular = step.chart.angular[columns % step.bundle.dimension]
        shape, found = step.sizes.shape, self._along_columns(columns)
        bends = abs(found.slope if step.action._has_derivatives else found.bend).reshape(shape)
        power = 1 if step.action._has_derivatives else 2
        self.lengths = found.width.reshape(shape)
        self.seen = bends * self.lengths**power > 1e3 * found.noise.reshape(shape)
        # A coordinate with no mass, as a wheel's angle may be, takes the others' energy.
        first = np.minimum(self.lengths, step.axes(columns).width.reshape(shape))
        energy = np.where(self.seen, bends * self.lengths**2, 0).max(axis=1, keepdims=True)
        self.lengths = np.where(self.seen, self.lengths, first)
        self.masses = np.where(self.seen, bends, np.where(energy > 0, energy, 1) / first**2)

    def block(self, rows: Array, columns: Array) -> Array:
        """(b, rows, columns) entries of the matrix. It raises SolveError if one is not trusted."""
        return self.along(rows, np.eye(self.step.column_count)[columns])

    def along(self, rows: Array, directions: Array) -> Array:
        """(b, rows, n) these rows of the matrix, times each of the directions (n, columns)."""
        axes, shape = np.eye(self.step.column_count), (len(self.masses), len(rows), len(directions))
        at, i, j = np.indices(shape).reshape(3, -1)
        pairs = np.array([axes[rows[i]], directions[j]])
        values = self.mixed(at, np.zeros_like(pairs[0]), pairs).value
        if np.isnan(values).any():
            along = self.step.describe(directions[j[np.isnan(values).argmax()]].argmax())
            raise SolveError(
                f"the second derivative of {along} cannot be trusted: the values are noisy, not "
                f"smooth here, or lost beside a far larger term{REMEDY}"
            )
        return values.reshape(shape)

    def mixed(self, at: Array, base: Array, directions: Array, *, stairs: bool = True) -> Estimate:
        """(n,) zᵀHw at the steps `at` moved by `base` (n, columns), for directions (2, n, columns).

        The first direction z must have some mass.
        """
        masses = self.masses[at]
        norms = np.sqrt(np.vecdot(directions**2, masses))
        weights = abs(directions) * masses / (norms[..., None] + 1e-300)
        extents = np.vecdot(weights, self.lengths[at])
        coarseness = np.vecdot(weights, self.step.sizes[at] + abs(base))
        pairs = _Pairs(at, base, directions, norms, extents, coarseness)
        if self.step.action._has_derivatives:
            return self._from_covectors(pairs, stairs)
        found, heavy = self._from_values(pairs, stairs)
        again = np.flatnonzero(heavy | (~self.seen[at] & (directions[1] != 0)).any(axis=1))
        if len(again):
            second, heavy = self._from_values(self._weighed(pairs.take(again), stairs), stairs)
            found.value[again] = np.where(heavy, np.nan, second.value)
            found.error[again] = second.error
        return found

    def _scales(self, pairs: _Pairs) -> tuple[Array, Axes]:
        """(2, n) powers of two that give z and w like energy, and the axes of their sums."""
        norms, extents = pairs.norms, pairs.extents
        caps = _TURN * norms / (abs(pairs.directions * self.angular).max(axis=-1) + 1e-150)
        common = np.minimum(extents.max(axis=0), caps.min(axis=0))
        lengths = np.maximum(common, np.minimum(extents, caps) / 1024) + 1e-150
        sizes = (pairs.coarseness / lengths).max(axis=0)
        axes = Axes(sizes, np.zeros(len(sizes), bool), np.ones(len(sizes)))
        return dyadic(lengths / np.where(norms > 0, norms, lengths)), axes

    def _from_values(self, pairs: _Pairs, stairs: bool) -> tuple[Estimate, Array]:
        """The derivatives, and (n,) whether the action bends far more than the masses said.

        Each term is differenced apart, so that one which z or w leaves alone cancels.
        """
        (at, base, *_), (scales, axes) = pairs, self._scales(pairs)
        z, w = pairs.directions * scales[..., None]
        directions, centre = np.array([z + w, z - w]), self.step.terms_at(base, at)
        count = centre.shape[-1]

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            offsets = base[rows] + times[:, None, :, None] * directions[:, rows]
            changes = self.step.terms_at(offsets, at[rows]) - centre[rows]
            changes = np.concatenate(changes.swapaxes(0, 1), axis=-1)
            # Along a symmetry a term changes by nothing but the round-off of the other direction.
            own = abs(changes).max(axis=0)
            both = np.maximum(own, np.roll(own, count, axis=-1))
            coarse = (axes.sizes[rows] / abs(times).max(axis=0))[:, None]
            return changes, np.tile(abs(centre[rows]), 2) + both + (both - own) * coarse

        found = differentiate(sample, axes, 2 * count, curved=True, absolute=True, stairs=stairs)
        plus, minus = np.split(found.bend, 2, axis=1)
        parts = np.where(abs(plus - minus) > 1024 * EPSILON * abs(plus), (plus - minus) / 4, 0)
        noise = (found.noise * np.tile(parts != 0, 2)).sum(axis=1)
        value, error = parts.sum(axis=1), 16 * noise / found.width**2
        energies = (pairs.norms * scales) ** 2
        trusted = found.trusted & (error <= TRUSTED * (np.sqrt(energies).prod(axis=0) + abs(value)))
        trusted &= found.bend.any(axis=1) | ~(self.seen[at] & (z != 0)).any(axis=1)  # z has mass
        value, error = np.array([np.where(trusted, value, np.nan), error]) / scales.prod(axis=0)
        heavy = abs((plus + minus).sum(axis=1)) > 1024 * energies.sum(axis=0)
        return Estimate(value, error, bool(found.stepped.any())), heavy

    def _weighed(self, pairs: _Pairs, stairs: bool) -> _Pairs:
        """With w's scales measured where it is, from the action along w on either side of z."""
        (at, base, (z, w), norms, extents, coarseness), step = pairs, self.step
        length = np.minimum(extents[0] / norms[0], self._scales(pairs)[0][0])
        sides = base + np.array([z, -z]) * length[:, None]
        centre = step.terms_at(sides, at)

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            terms = step.terms_at(sides[:, rows] + times[:, None, :, None] * w[rows], at[rows])
            changes, size = summed_changes(terms, centre[:, rows])
            return changes[..., 0].swapaxes(1, 2), size[..., 0].T

        massless = ~self.seen[at] & (w != 0)
        sizes = np.divide(step.sizes[at] + abs(base), abs(w), np.zeros_like(w), where=massless)
        sizes = np.maximum(sizes.max(axis=1), coarseness[1] / norms[1])
        first = dyadic(np.maximum(extents[1] / norms[1], sizes / 16))
        found = differentiate(sample, Axes(sizes, np.zeros(len(at), bool), first), 2, stairs=stairs)
        noise, width = 1e3 * found.noise.max(axis=1), found.width
        coupling, bend = abs(found.slope @ [0.5, -0.5]), abs(found.bend).max(axis=1)
        coupling, bend = coupling * (coupling * width > noise), bend * (bend * width**2 > noise)
        norm = np.maximum(coupling / (length * norms[0]), np.sqrt(bend))
        norm = np.where(norm > 0, norm, length * norms[0] / width)  # nothing shows, however far
        norms[1], extents[1], coarseness[1] = norm, norm * found.span, norm * sizes
        return pairs

    def _from_covectors(self, pairs: _Pairs, stairs: bool) -> Estimate:
        """The slope along w of z·(the user's gradient). That of w·gradient sets the width."""
        scales, axes = self._scales(pairs)
        z, w = pairs.directions * scales[..., None]
        plain = self._covector_sampler(pairs.at, pairs.base, w, np.stack([z, w], axis=1))
        energy = (pairs.norms * scales).prod(axis=0)

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            changes, size = plain(rows, times)
            size[:, 0] += energy[rows] * (abs(times).max(axis=0) + axes.sizes[rows])
            return changes, size

        found = differentiate(sample, axes, 2, absolute=True, stairs=stairs)
        value = np.where(found.trusted, found.slope[:, 0], np.nan) / scales.prod(axis=0)
        return Estimate(value, found.error[:, 0] / scales.prod(axis=0), bool(found.stepped.any()))

    def _covector_sampler(self, at: Array, base: Array, along: Array, onto: Array) -> Sampler:
        """For the gradient's products with directions `onto` (n, k, columns), in moves `along`."""
        step = self.step
        centre = step.covector_at(base, at)

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            offsets = base[rows] + times[..., None] * along[rows]
            changes = (step.covector_at(offsets, at[rows]) - centre[rows])[..., None, :]
            sizes = abs(centre[rows, None]) + abs(changes).max(axis=0)
            return np.vecdot(changes, onto[rows]), np.vecdot(sizes, abs(onto[rows]))

        return sample

    def _along_columns(self, columns: Array) -> Slopes:
        step = self.step
        if step.action._has_derivatives:
            at, column = np.divmod(np.arange(step.sizes.size), len(columns))
            axes = np.eye(len(columns))[column]
            sample = self._covector_sampler(at, 0 * axes, axes, axes[:, None])
            return differentiate(sample, step.axes(columns), absolute=True)
        # A coordinate that is zero has no scale, so its width is left to shrink: that is safe.
        return step.widest(columns, where=step.sizes > 0)
