"""`dlc.curvature_tensors`."""

from __future__ import annotations

from math import comb

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived
from dlc._notices import notify
from dlc.connection.curvature import Curvature, interior_vertices
from dlc.connection.stars import unfold_stars
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.maps.pointwise import gaussian_curvature
from dlc.maps.smoothing import checked_scale
from dlc.maps.tensors.averaging import Averaging
from dlc.maps.tensors.bivectors import contracted, four_indices, ricci_part, turned, wedge
from dlc.maps.tensors.charts import coordinate_frames
from dlc.maps.tensors.interior import without_hull_slivers
from dlc.maps.tensors.measure import vertex_measure
from dlc.maps.tensors.sampled_metric import (
    ChartCurvature,
    chart_curvature,
    edge_vectors,
    has_sampled_metric,
)
from dlc.maps.tensors.slivers import with_slivers_turned


class CurvatureTensors(Immutable):
    """Curvature at each vertex, with components in the orthonormal `frames`.

    `curvature_tensors` makes one. Each array is computed on first use. Values are NaN at unused
    vertices, and on pieces of the mesh that have no interior vertex.

    Args:
        mesh: the manifold, which is kept as an attribute.
        scale: "auto", or the length over which curvature is averaged; kept likewise.

    Raises:
        DomainError: for a scale that is neither "auto" nor a length.

    Example:
        >>> import dlc
        >>> T = dlc.curvature_tensors(dlc.shapes.sphere(3, divisions=8))
        >>> T.riemann.shape[1:], T.frames.shape[1:]
        ((3, 3, 3, 3), (4, 3))
        >>> print(T.einstein[:, 0, 0].mean().round(1))
        -1.0
    """

    mesh: Manifold
    scale: float | str

    def __init__(self, mesh: Manifold, *, scale: float | str = "auto") -> None:
        self._set(mesh=require_manifold(mesh), scale=checked_scale(scale))

    def __repr__(self) -> str:
        count, n = self.mesh.vertex_count, self.mesh.dimension
        return f"<CurvatureTensors at {count:,} vertices, dimension {n}>"

    @derived
    def riemann(self) -> Array:
        """(V, n, n, n, n) Rᵢⱼₖₗ, which on a unit sphere is δᵢₖδⱼₗ - δᵢₗδⱼₖ."""
        return four_indices(self._on_bivectors, self.mesh.dimension)

    @derived
    def ricci(self) -> Array:
        """(V, n, n) Σᵢ Rᵢⱼᵢₗ, which on a unit sphere is n - 1 times the identity."""
        n = self.mesh.dimension
        if n == 2:
            return gaussian_curvature(self.mesh, scale=self.scale)[:, None, None] * np.eye(2)
        if self._fills_flat_space:
            return np.where(self.mesh.complex.used[:, None, None], np.zeros((n, n)), np.nan)
        if self._fitted:
            ricci = contracted(self._chart_curvature.riemann, n)
        else:
            ricci = self._average(self._measure(n))
        if count := np.count_nonzero(np.isnan(ricci[:, 0, 0]) & self.mesh.complex.used):
            notify(
                f"curvature tensors are NaN at {count:,} vertices, whose part of the mesh is too "
                "thin; it needs to be at least two cells thick"
            )
        return ricci

    @derived
    def scalar(self) -> Array:
        """(V,) the trace of `ricci`: n(n - 1) on a unit sphere."""
        return np.einsum("vii->v", self.ricci)

    @derived
    def einstein(self) -> Array:
        """(V, n, n) `ricci` less half of `scalar` times the identity."""
        return self.ricci - self.scalar[:, None, None] / 2 * np.eye(self.mesh.dimension)

    @derived
    def frames(self) -> Array:
        """(V, d, n) the axes of each vertex's frame, as columns in the points' coordinates.

        Raises:
            MeshError: if the mesh has no points.
        """
        count, n = len(self.mesh._chart), self.mesh.dimension
        if self._fills_flat_space:
            return np.tile(np.eye(n), (count, 1, 1))
        if self._fitted:
            return self._chart_curvature.frames
        return coordinate_frames(self.mesh, self._averaging.stars)

    @derived
    def edge_vectors(self) -> Array:
        """(E, 2, n) each of `mesh.edges` as it leaves its first and its second vertex, in their
        frames. On a mesh without points this is what ties the frames to the mesh."""
        if self._fills_flat_space:
            ends = self.mesh._chart[self.mesh.edges]
            return ends[:, ::-1] - ends
        if self._fitted:
            return edge_vectors(self.mesh, self._chart_curvature)
        stars = self._averaging.stars
        return stars.vectors[stars.spokes].reshape(-1, 2, self.mesh.dimension)

    def sectional(self, u: ArrayLike, v: ArrayLike, *, ambient: bool = False) -> Array:
        """The sectional curvature of the plane that two vectors span, at each vertex.

        Args:
            u, v: one vector (n,) or one for each vertex (V, n), in `frames`, of any lengths.
            ambient: they have d components in the points' coordinates instead, and lose any part
                that is not tangent to the mesh.

        Returns:
            (V,) R(u, v, u, v) / |u∧v|², and NaN where they span no plane.

        Raises:
            DomainError: for a wrong shape, or vectors that span a plane nowhere.

        Example:
            >>> import dlc
            >>> T = dlc.curvature_tensors(dlc.shapes.sphere(3, divisions=8))
            >>> print(T.sectional([1, 0, 0], [0, 1, 1]).mean().round(1))
            1.0
        """
        u, v = self._components(u, ambient), self._components(v, ambient)
        planes = wedge(u, v)
        squares = np.einsum("vi,vi->v", planes, planes)
        if not (spanning := squares > 1e-24).any():
            raise DomainError("u and v span no plane: they are parallel, or one of them is zero")
        values = np.einsum("vi,vij,vj->v", planes, self._on_bivectors, planes)
        return values / np.where(spanning, squares, np.nan)

    def in_coordinates(self, tensor: ArrayLike, *, upper: bool = False) -> Array:
        """A tensor's components in the coordinates of the points: the chart's, or the ambient ones.

        Args:
            tensor: (V, n, ..., n) components in `frames`, such as `ricci` or `riemann`.
            upper: give it upper indices, as a vector has, and not lower ones, as the metric has.

        Returns:
            (V, d, ..., d) components.

        Raises:
            DomainError: for a wrong shape.
            MeshError: if the mesh has no points.

        Example:
            >>> import dlc
            >>> T = dlc.curvature_tensors(dlc.shapes.sphere(3, divisions=8))
            >>> T.in_coordinates(T.ricci).shape[1:]
            (4, 4)
        """
        count, n = self.mesh.vertex_count, self.mesh.dimension
        result = _numbers(tensor, "a tensor")
        if result.shape != (count, *[n] * (result.ndim - 1)):
            raise DomainError(f"a tensor must have shape ({count}, {n}, ...), not {result.shape}")
        change = self.frames.mT if upper else self._coframes
        for _ in range(result.ndim - 1):  # each pass changes the first index, and puts it last
            changed = result.reshape(count, n, -1).mT @ change
            result = changed.reshape(count, *result.shape[2:], -1)
        return result

    def _components(self, given: ArrayLike, ambient: bool) -> Array:
        """(V, n) a caller's vectors in the frames, with sizes that neither overflow nor vanish."""
        count = self.mesh.vertex_count
        size = self.mesh._chart.shape[1] if ambient else self.mesh.dimension
        vectors = _numbers(given, "a vector")
        if vectors.shape not in ((size,), (count, size)):
            raise DomainError(
                f"a vector must have shape ({size},) or ({count}, {size}), not {vectors.shape}"
            )
        vectors = np.broadcast_to(vectors, (count, size))
        largest = np.abs(vectors).max(axis=1, keepdims=True)
        if ambient:
            vectors = np.einsum("vij,vj->vi", self._coframes, vectors)
            largest = largest * np.abs(self._coframes).max(axis=(1, 2))[:, None]
        with np.errstate(invalid="ignore"):
            return vectors / largest

    @derived
    def _coframes(self) -> Array:
        """(V, n, d) from a vector's coordinates to its components in `frames`."""
        return self.frames.mT if self.mesh.embedded else np.linalg.pinv(self.frames)

    @derived
    def _on_bivectors(self) -> Array:
        """(V, m, m) the Riemann tensor. Only above three dimensions has it more than Ricci's."""
        if self._fitted and self.mesh.dimension > 3:
            return self._chart_curvature.riemann
        n, matrices = self.mesh.dimension, ricci_part(self.ricci)
        if n > 3 and not self._fills_flat_space:
            matrices += self._average(self._measure(comb(n, 2)) - ricci_part(self._measure(n)))
        return matrices

    @derived
    def _fills_flat_space(self) -> bool:
        """Whether the cells lie in Rⁿ without folds, as an ordinary volume mesh's do."""
        mesh = self.mesh
        solid = mesh.embedded and mesh._chart.shape[1] == mesh.dimension
        return solid and bool(np.abs(mesh._angle_sums.deficit).max() < 1e-6)

    @property
    def _fitted(self) -> bool:
        """Whether the values come straight from the metric's derivatives, with no averaging."""
        return self.scale == "auto" and self._sampled

    @derived
    def _sampled(self) -> bool:
        return has_sampled_metric(self.mesh)

    @derived
    def _chart_curvature(self) -> ChartCurvature:
        return chart_curvature(self.mesh)

    @derived
    def _form(self) -> Curvature:
        return Curvature(self.mesh)

    @derived
    def _averaging(self) -> Averaging:
        stars = unfold_stars(self.mesh)
        inside = interior_vertices(self._form) & stars.whole
        if self.scale != 0 and self.mesh.dimension > 2:
            inside = without_hull_slivers(stars, inside)
            if self._sampled:
                inside &= np.isfinite(self._chart_curvature.riemann[:, 0, 0])
        return Averaging(stars, self.mesh.dual_volumes(0), inside)

    def _measure(self, size: int) -> Array:
        """(V, size, size) the curvature that each vertex holds: Ricci's if `size` is n, and else
        Riemann's on bivectors."""
        mesh, averaging, deficits = self.mesh, self._averaging, self._form.deficit
        if self.scale != 0 and self._sampled:
            frames, riemann, _ = self._chart_curvature
            held = turned(riemann, np.linalg.solve(frames, self.frames))
            held *= averaging.volumes[:, None, None]
            return contracted(held, size) if size == mesh.dimension else held
        if self.scale != 0:
            deficits = with_slivers_turned(mesh, mesh.angles, deficits)
        amounts = deficits * mesh.face_volumes(mesh.dimension - 2)
        return vertex_measure(mesh.dual.hinges, amounts, averaging.stars, size)

    def _average(self, measure: Array) -> Array:
        if isinstance(self.scale, str):
            return self._averaging.automatic(measure)
        return self._averaging.over_length(measure, self.scale)


def _numbers(given: ArrayLike, name: str) -> Array:
    try:
        return np.asarray(given).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise DomainError(f"{name} must be an array of real numbers") from error


def curvature_tensors(mesh: Manifold, *, scale: float | str = "auto") -> CurvatureTensors:
    """Riemann, Ricci, Einstein, scalar and sectional curvature at the vertices of a mesh.

    They converge as the mesh is refined, at the boundary too. A metric that is known at the
    vertices of a chart is differentiated, and otherwise they are local means of the hinges'
    curvature. On a surface they are those of `gaussian_curvature`.

    Args:
        mesh: of any dimension, with lengths from points, from a metric, or given outright.
        scale: "auto" looks a few cells round each vertex. A length is the standard deviation
            of an average, for noisy lengths or tensors.
            0 gives the raw measure, which does not converge.

    Returns:
        A `CurvatureTensors`, which computes each array when it is first asked for.

    Raises:
        MeshError: if `mesh` is no Manifold.
        DomainError: if `scale` is neither "auto" nor a length.

    Example:
        >>> import dlc
        >>> T = dlc.curvature_tensors(dlc.shapes.sphere(3, divisions=8))
        >>> print(T.scalar.mean().round(), T.ricci.shape[1:])
        6.0 (3, 3)
    """
    return CurvatureTensors(mesh, scale=scale)
