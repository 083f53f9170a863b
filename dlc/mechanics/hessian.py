"""Second derivatives of a step's action, to about 11 digits.

Along directions z and w the mixed derivative is a quarter of the bend along z + w, less a quarter
of that along z - w. The two are first scaled to like energy, so that neither is lost beside the
other, and `differentiate` then finds one width for both.
"""

import numpy as np

from dlc._arrays import Array
from dlc.bundles.differences import TRUSTED, Axes, Sampler, Slopes, differentiate, dyadic
from dlc.errors import SolveError
from dlc.mechanics.step import REMEDY, Step

_TURN = 1 / 16  # radians: the first width along an angle


class Hessian:
    """The action's second derivatives near a batch of b steps, in the chart of `move` round them.

    Attributes:
        masses: (b, columns) the size of the second derivative along each column.
        lengths: (b, columns) a move along each over which the action is smooth and bends visibly.
    """

    def __init__(self, step: Step) -> None:
        self.step, columns = step, np.arange(step.column_count)
        self.angular = step.bundle._angular[columns % step.bundle.dimension]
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
        axes, shape = np.eye(self.step.column_count), (len(self.masses), len(rows), len(columns))
        at, i, j = np.indices(shape).reshape(3, -1)
        values, _ = self.mixed(at, np.zeros_like(axes[j]), axes[rows[i]], axes[columns[j]])
        if np.isnan(values).any():
            along = self.step.describe(columns[j[np.isnan(values).argmax()]])
            raise SolveError(
                f"the second derivative of {along} cannot be trusted: the values are noisy, not "
                f"smooth here, or lost beside a far larger term{REMEDY}"
            )
        return values.reshape(shape)

    def mixed(self, at: Array, base: Array, z: Array, w: Array) -> tuple[Array, Array]:
        """(n,) zᵀHw at the steps `at` moved by `base`, or NaN if not trusted; and its round-off.

        The three arrays are (n, columns).
        """
        pair, masses = np.array([z, w]), self.masses[at]
        norms = np.sqrt(np.vecdot(pair**2, masses))
        units = pair / (norms[..., None] + 1e-300)
        # In units of √energy: the length that suits each direction, and the most that angles allow.
        extents, coarseness = (
            np.vecdot(abs(units), masses * sizes)
            for sizes in (self.lengths[at], self.step.sizes[at] + abs(base))
        )
        caps = _TURN / (abs(units * self.angular).max(axis=-1) + 1e-150)
        common = np.minimum(extents.max(axis=0), caps.min(axis=0))
        lengths = np.maximum(common, np.minimum(extents, caps) / 1024) + 1e-150
        scales = dyadic(lengths / np.where(norms > 0, norms, lengths))
        z, w = pair * scales[..., None]
        axes = Axes((coarseness / lengths).max(axis=0), np.zeros(len(at), bool), np.ones(len(at)))
        find = self._from_covectors if self.step.action._has_derivatives else self._from_values
        value, error, trusted = find(at, base, z, w, axes)
        value, error = value / scales.prod(axis=0), error / scales.prod(axis=0)
        massless = ~(self.seen[at] & (pair != 0)).any(axis=-1).all(axis=0)
        trusted &= (error <= TRUSTED * (norms.prod(axis=0) + abs(value))) | massless
        return np.where(trusted, value, np.nan), error

    def _from_values(
        self, at: Array, base: Array, z: Array, w: Array, axes: Axes
    ) -> tuple[Array, Array, Array]:
        """Each term is differenced apart, so that one which z or w leaves alone cancels exactly."""
        step, directions = self.step, np.array([z + w, z - w])
        centre = step.terms_at(base, at)
        count = centre.shape[-1]

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            offsets = base[rows] + times[:, None, :, None] * directions[:, rows]
            changes = np.concatenate(
                (step.terms_at(offsets, at[rows]) - centre[rows]).swapaxes(0, 1), axis=-1
            )
            # Along a symmetry a term changes by nothing but the round-off of the other direction.
            own = abs(changes).max(axis=0)
            both = np.maximum(own, np.roll(own, count, axis=-1))
            coarse = (axes.sizes[rows] / abs(times).max(axis=0))[:, None]
            return changes, np.tile(abs(centre[rows]), 2) + both + (both - own) * coarse

        found = differentiate(sample, axes, 2 * count, curved=True, absolute=True)
        parts = (found.bend[:, :count] - found.bend[:, count:]) / 4
        noise = (found.noise[:, :count] + found.noise[:, count:]) * (parts != 0)
        return parts.sum(axis=1), 16 * noise.sum(axis=1) / found.width**2, found.trusted

    def _from_covectors(
        self, at: Array, base: Array, z: Array, w: Array, axes: Axes
    ) -> tuple[Array, Array, Array]:
        """The slope along w of z·(the user's gradient). That of w·gradient sets the width."""
        sample = self._covector_sampler(at, base, w, np.stack([z, w], axis=1))
        found = differentiate(sample, axes, 2, absolute=True)
        return found.slope[:, 0], found.error[:, 0], found.trusted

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
