"""Pointwise Gaussian curvature from lengths alone, by letting the deficits diffuse.

Deficit over area is noisy on an irregular mesh however fine that is, but its integrals converge.
Heat flow takes local integrals, and conserves the total. It runs among the interior vertices,
because the others have no curvature of their own; they get their neighbours' values afterwards.
"""

from collections.abc import Callable
from math import isfinite, pi, sqrt
from numbers import Real

import numpy as np

from dlc._arrays import Array, Immutable, allocate, derived
from dlc._intrinsics import prefetch
from dlc._kernels import kernel, parallel, upcoming
from dlc.connection.curvature import Curvature, has_dual_area
from dlc.connection.density import fill_from_neighbors
from dlc.errors import DomainError
from dlc.geometry.triangles import measure_corner, prefetch_corners
from dlc.topology.fans import Fans

Scale = float | str

_EXCHANGE = 0.85  # the most of its own value that a vertex gives up in a step
_HEAVIEST = 3.0  # cap on a cotangent sum, so that a needle's ends do not trade only with each other
_IMPLICIT_STEPS = 4  # enough for the kernel to be bell-shaped; one step has a spike


def checked_scale(scale: object) -> Scale:
    """`scale` as "auto" or a finite length of at least 0."""
    if isinstance(scale, str) and scale == "auto":
        return scale
    if isinstance(scale, Real) and isfinite(scale) and float(scale) >= 0:
        return float(scale)
    raise DomainError(f'scale must be "auto", or a length of at least 0, not {scale!r}')


class Smoother(Immutable):
    """Heat flow on one surface at one scale. Its results are weighted means of its input.

    Attributes:
        without: (V,) vertices whose own values do not count.
    """

    form: Curvature
    scale: Scale
    without: Array | None

    def __init__(self, form: Curvature, scale: Scale, *, without: Array | None = None) -> None:
        self._set(form=form, scale=checked_scale(scale), without=without)

    def __call__(self, density: Array) -> Array:
        """The smoothed values of a density, (V,), which is overwritten."""
        density[~self._inside] = 0
        if self.scale == "auto":
            density = self._exchange(density)
        elif self.scale != 0 and self._inside.any():
            density[self._inside] = self._solve(density[self._inside])
        if not self._inside.all():
            density[~self._inside] = np.nan
            fill_from_neighbors(self.form.mesh.complex, density, self.form._dual_areas)
        return density

    @derived
    def _inside(self) -> Array:
        inside = ~self.form.boundary & has_dual_area(self.form)
        return inside if self.without is None else inside & ~self.without

    @derived
    def _steps(self) -> int:
        """How often neighbours exchange values at the automatic scale.

        The width is about the cell size times the root of this. It must shrink as the mesh is
        refined, for the bias to vanish, and yet span more and more cells, for the noise to.
        """
        turned = max(float(np.abs(self.form.deficit).sum()), 8 * pi)
        return max(1, round(0.65 * (np.count_nonzero(self._inside) / turned) ** (1 / 3)))

    @derived
    def _shares(self) -> Array:
        """(W,) the part of the way that a step moves each vertex towards each of `fans.link`.

        Cotangent weights are divided by the faster rate of an edge's two ends. That is symmetric,
        so it conserves the total, and makes the time step follow the local cell size.
        """
        mesh = self.form.mesh
        fans, areas = mesh.complex._fans, self.form._dual_areas
        cotangents = allocate(mesh.simplices.shape)
        parallel(_cotangents, len(cotangents), *mesh._triangles, mesh.simplices, cotangents)
        shares, rates = allocate(len(fans.link)), allocate(len(areas))
        parallel(_edge_weights, len(areas), fans, cotangents, self._inside, areas, shares, rates)
        parallel(_weights_to_shares, len(areas), fans, rates, areas, shares)
        return shares

    def _exchange(self, values: Array) -> Array:
        fans, spare = self.form.mesh.complex._fans, allocate(values.shape)
        for _ in range(self._steps):
            parallel(
                _exchange_scalars, len(values), fans.offsets, fans.link, self._shares, values, spare
            )
            values, spare = spare, values
        return values

    @derived
    def _solve(self) -> Callable[[Array], Array]:
        """Implicit heat flow for the time scale²/2, after which a point has spread by `scale`.

        Intrinsic Delaunay weights are never negative, so there is no overshoot on poor triangles.
        """
        from scipy.sparse import diags_array

        from dlc.forms.laplace import diffusion_stiffness
        from dlc.solvers.conjugate_gradients import heat_solver

        mesh, inside = self.form.mesh, self._inside
        # Far beyond the mesh's size the result is constant, and the matrix all but singular.
        time = min(float(self.scale), 30 * sqrt(mesh.measure)) ** 2 / 2 / _IMPLICIT_STEPS
        masses = diags_array(self.form._dual_areas[inside])
        matrix = masses + time * diffusion_stiffness(mesh, inside)
        step = heat_solver(matrix.tocsr())

        def solve(values: Array) -> Array:
            for _ in range(_IMPLICIT_STEPS):
                values = step(masses @ values)
            return values

        return solve


@kernel
def _cotangents(
    start: int, stop: int, points: Array | None, lengths: Array | None, simplices: Array, out: Array
) -> None:
    """(C, 3) cotangent at each corner; large but finite in a triangle of no area."""
    for cell in range(start, stop):
        prefetch_corners(points, simplices, cell)
        dot, cross, aa, bb = measure_corner(points, lengths, simplices, cell, 1, 2)
        scale = 1 / max(cross, 1e-9 * (aa + bb), 1e-300)
        out[cell, 0], out[cell, 1], out[cell, 2] = (
            dot * scale,
            (aa - dot) * scale,
            (bb - dot) * scale,
        )


@kernel
def _edge_weights(
    start: int,
    stop: int,
    fans: Fans,
    cotangents: Array,
    inside: Array,
    areas: Array,
    weights: Array,
    rates: Array,
) -> None:
    """cot α + cot β, kept in range, on each wedge's first edge; and their sum over the area."""
    for vertex in range(start, stop):
        total, first, earlier = 0.0, fans.offsets[vertex], 0.0
        for wedge in range(first, fans.offsets[vertex + 1]):
            prefetch(cotangents, fans.cells[upcoming(wedge, fans.cells)])
            cell = fans.cells[wedge]
            weights[wedge] = earlier + cotangents[cell, fans.ahead[wedge]]
            earlier = cotangents[cell, fans.behind[wedge]]
            if fans.ends[wedge]:
                weights[first] += earlier
                first, earlier = wedge + 1, 0.0
        for wedge in range(fans.offsets[vertex], fans.offsets[vertex + 1]):
            joined = inside[vertex] & inside[fans.link[wedge]]
            weights[wedge] = joined * min(max(weights[wedge], 0.0), _HEAVIEST)
            total += weights[wedge]
        rates[vertex] = total / areas[vertex] if total > 0 else 0.0


@kernel
def _weights_to_shares(
    start: int, stop: int, fans: Fans, rates: Array, areas: Array, weights: Array
) -> None:
    for vertex in range(start, stop):
        for wedge in range(fans.offsets[vertex], fans.offsets[vertex + 1]):
            share = _EXCHANGE / (areas[vertex] * max(rates[vertex], rates[fans.link[wedge]]))
            weights[wedge] = weights[wedge] * share if weights[wedge] > 0 else 0.0


@kernel
def _exchange_scalars(
    start: int, stop: int, offsets: Array, link: Array, shares: Array, values: Array, out: Array
) -> None:
    """One step: u + Σ share·(neighbour's u - u)."""
    for vertex in range(np.uint32(start), np.uint32(stop)):
        total = own = values[vertex]
        wedge = np.uint32(offsets[vertex])
        while wedge < offsets[np.uint32(vertex + 1)]:
            total += shares[wedge] * (values[np.uint32(link[wedge])] - own)
            wedge = np.uint32(wedge + 1)
        out[vertex] = total
