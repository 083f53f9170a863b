"""A metric that sets the lengths of edges, known everywhere on the input.

Between vertices it is M^(-1/2) that is interpolated. That tensor holds the wanted lengths along its
axes, so a boundary layer whose sizes grow in proportion is exact on any mesh.
"""

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import MetricError
from dlc.geometry import metrics
from dlc.geometry.manifold import Manifold
from dlc.geometry.metrics import MetricFunction

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FIELD = "metric"  # the point field that takes tensors which cannot be the result's own


class MetricField:
    """A function, or tensors at the vertices of the input."""

    def __init__(
        self, mesh: Manifold, given: ArrayLike | MetricFunction, centre: Array, diagonal: float
    ) -> None:
        self._centre, self._diagonal, d = centre, diagonal, len(centre)
        self._function = given if callable(given) else None
        self._tensors = self._lengths = np.empty((0, d, d))
        if callable(given):
            return
        on = mesh.metric_on if given is mesh.metric else None
        if on is None and mesh.vertex_count == len(mesh.simplices):
            on = "vertices"
        tensors, on = metrics.checked_tensors(mesh.complex, d, given, on)
        if on == "vertices":
            self._tensors = tensors
            self._lengths = power(
                np.where(mesh.complex.used[:, None, None], tensors, np.eye(d)), -0.5
            )
            return
        self._lengths = np.zeros((mesh.vertex_count, d, d))
        np.add.at(self._lengths, mesh.simplices, power(tensors, -0.5)[:, None])
        counts = np.bincount(mesh.simplices.ravel(), minlength=mesh.vertex_count)
        self._lengths /= np.maximum(counts, 1)[:, None, None]

    @classmethod
    def of(
        cls,
        mesh: Manifold,
        given: ArrayLike | MetricFunction | None,
        centre: Array,
        diagonal: float,
    ) -> "MetricField | None":
        """The metric that is `given`, or else the mesh's own, if there is either."""
        given = mesh.metric if given is None else given
        return None if given is None else cls(mesh, given, centre, diagonal)

    def at(self, unit: Array, interpolation: "csr_array") -> Array:
        """(N, d, d) the tensors in unit coordinates at `unit` (N, 3), which `interpolation` takes
        the input's vertices to."""
        points = self._centre + self._diagonal * unit[:, : len(self._centre)]
        return self._diagonal**2 * self._at(points, interpolation)

    def on_finer(self, interpolation: "csr_array") -> "MetricField":
        """The same field on a subdivision, which `interpolation` takes the input's vertices to."""
        finer = copy(self)
        if self._function is None:
            mixed = interpolation @ self._lengths.reshape(len(self._lengths), -1)
            finer._lengths = mixed.reshape(-1, *self._lengths.shape[1:])
        return finer

    def carried(self, old: Manifold, new: Manifold, interpolation: "csr_array") -> Manifold:
        """`new`, measured in the metric. The fields of `old` that held its components still do."""
        tensors, point = self._at(new._chart, interpolation), dict(new.data.point)
        for name, values in old.data.point.items() if len(self._tensors) else ():
            if (columns := _components(values, self._tensors)) is not None:
                padded = np.c_[tensors.reshape(len(tensors), -1), np.zeros(len(tensors))]
                point[name] = padded[:, columns].reshape(point[name].shape).astype(values.dtype)
        data = replace(new.data, point=point)
        try:
            metric, on = (self._function, None) if self._function else (tensors, "vertices")
            return Manifold.from_metric(new._chart, new.simplices, metric, on=on, data=data)  # type: ignore[arg-type]
        except MetricError:
            notify(
                "the metric changes so fast that some cells' lengths in it make no simplex, so the "
                f"result has the lengths between its points, and the tensors in the field {FIELD!r}"
            )
            flat = tensors.reshape(len(tensors), -1)
            return new.with_data(replace(data, point={**point, FIELD: flat}))

    def _at(self, points: Array, interpolation: "csr_array") -> Array:
        shape = len(points), *self._lengths.shape[1:]
        if self._function is None:
            mixed = interpolation @ self._lengths.reshape(len(self._lengths), -1)
            return power(mixed.reshape(shape), -2)
        tensors = metrics._reals(self._function(points.copy()), "metric tensors", MetricError)
        if tensors.shape != shape:
            raise MetricError(
                f"for points of shape {points.shape} the metric function must return tensors of "
                f"shape {shape}, not {tensors.shape}"
            )
        if not (valid := metrics._positive_definite(tensors)).all():
            raise MetricError(
                f"the metric at {points[valid.argmin()].tolist()} is not symmetric and positive "
                "definite"
            )
        return tensors


def power(tensors: Array, exponent: float, *, least: Array | float = 0.0) -> Array:
    """A power of symmetric `tensors` (N, d, d), whose eigenvalues are first raised to `least`."""
    values, axes = np.linalg.eigh(tensors)
    return (axes * np.maximum(values, np.reshape(least, (-1, 1)))[:, None] ** exponent) @ axes.mT


def _components(values: Array, tensors: Array) -> Array | None:
    """For each column of a field, the entry of `tensors` that it equals, or -1 for zeros; None
    unless the field is made of those alone."""
    if values.dtype.kind != "f" or not values.any() or values.size > 9 * len(values):
        return None
    entries = np.c_[tensors.reshape(len(tensors), -1), np.zeros(len(tensors))]
    equal = (values.reshape(len(values), -1, 1) == entries[:, None]).all(axis=0)
    last = entries.shape[1] - 1
    return np.where(equal[:, last], last, equal.argmax(axis=1)) if equal.any(axis=1).all() else None
