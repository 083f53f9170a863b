"""Running mmg again on its own result, until that is what was asked for.

mmg knows the sizes only at the vertices that it is given, and a pass ends after a fixed effort. So
each pass reads the sizes afresh from the input, and the best of them is taken.
"""

from math import factorial, sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.errors import DomainError, MetricError
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.diagnosis import THIN_DEGREES
from dlc.geometry.manifold import Manifold
from dlc.geometry.metrics import lengths_from_vertex_tensors
from dlc.geometry.quality import smallest_angles, unit_share
from dlc.remeshing.metric_field import power
from dlc.remeshing.mmg.locating import Locator
from dlc.remeshing.mmg.process import MmgError, MmgMesh, run_mmg
from dlc.remeshing.mmg.relaxing import relaxed
from dlc.remeshing.mmg.retriangulating import flipped, frozen_edges, split
from dlc.remeshing.mmg.walls import STRETCH
from dlc.remeshing.request import COUNT_SLACK, MOST_CELLS, Request
from dlc.remeshing.sizes import EQUILATERAL, graded

CONFORMING = 0.9  # the share of edges that are to have about unit length in a metric,
_AMPLY = 0.95  # and the share at which no pass follows
_MOST_PASSES, _MOST_COUNTING, _PATIENCE = 10, 20, 2
_WORTHWHILE = 0.8  # a pass that leaves more than this of a fault has not helped
_RELAXINGS, _MOST_SPLITS = 3, 12
_MOST_FAR = 0.25  # with more of its cells too far, a surface is better left to a stricter run
_LONG = 1.5  # in the metric, an edge of a triangle that is split
_NEAR = 0.97  # the share of the tolerance that a surface may use
_ROUND_OFF = 1e-10  # of a length, on its way back to the mesh's units
_UNIT_VOLUMES = {2: EQUILATERAL, 3: sqrt(2) / 12}  # of the regular simplices with unit edges


class Faults(NamedTuple):
    """How a pass falls short, the gravest first. Each is 0 if it does not."""

    too_far: int  # a surface's cells that are beyond the tolerance
    too_long: float  # the greatest share by which an edge is over the limit
    miscount: float  # the share by which the number of cells is off
    unsound: int  # tetrahedra that are thin; under a metric, 1 if some lengths make no simplex
    astray: float  # the share of edges that are not of about unit length in the metric


class Pass(NamedTuple):
    made: MmgMesh
    mesh: Manifold  # in unit coordinates
    sizes: Array  # (V,) or tensors (V, d, d), before any scaling
    limits: Array  # (V,) on the edges
    lengths: Array  # (E,) in the metric, as it is scaled

    @property
    def conforming(self) -> float:
        """The share of edges with lengths from 1/√2 to √2."""
        return unit_share(self.lengths)


class Passes:
    """Passes for one request. Without a metric, `sizes` (V,) are at the input's vertices."""

    def __init__(self, request: Request, locator: Locator, sizes: Array) -> None:
        self._request, self._locator, self._sizes = request, locator, sizes
        self._scale = 1.0  # of all lengths, to reach a number of cells

    def best(self, start: MmgMesh, hausd: float, **options: float) -> tuple[Pass, Faults]:
        """The best mesh that is reached from `start`, with these options of mmg's."""
        request, now, n = self._request, self._examined(start), self._request.mesh.dimension
        if request.cells is not None:
            self._scale = (_expected_cells(now) / request.cells) ** (1 / n)
        elif request.metric is not None and _expected_cells(now) > MOST_CELLS:
            raise DomainError(
                f"edges of length 1 in this metric would take over {MOST_CELLS:,} cells"
            )
        best, idle = None, 0
        for number in range(1, 1 + (_MOST_PASSES if request.cells is None else _MOST_COUNTING)):
            request.tell(f"running mmg, pass {number}")
            reach = hausd * (max(self._scale, 1) ** 2 if np.isinf(request.tolerance) else 1)
            try:
                made = run_mmg(now.made, self._scaled(now), hausd=reach, **options)
            except MmgError:
                if best is None:
                    raise
                break
            now = self._shortened(self._polished(self._examined(self._locator.settled(made))))
            hopeless = hausd > request.tolerance and self._far(now).mean() > _MOST_FAR
            now = self._brought_near(now) if self._locator.curved and not hopeless else now
            faults = self._faults(now)
            helped = best is None or faults < tuple(_WORTHWHILE * fault for fault in best[1])
            best = (now, faults) if best is None or faults < best[1] else best
            idle = 0 if helped else idle + 1
            if (
                hopeless
                or not any(faults)
                or (idle >= _PATIENCE and not best[1].miscount and not best[1].too_long)
            ):
                break
            if faults.miscount:
                self._scale *= (len(now.made.cells.kinds) / request.cells) ** (1.2 / n)  # type: ignore[operator]
        assert best is not None
        return best

    def _polished(self, now: Pass) -> Pass:
        """A pass after our own changes, which keep the numbers of its vertices."""
        triangles, curved = now.mesh.dimension == 2, self._locator.curved
        for _ in range(_RELAXINGS):
            if triangles:
                now = self._split(now, now.lengths - _LONG)
            made, tensors = now.made, None if now.sizes.ndim == 1 else self._scaled(now)
            normals = self._locator.normals(made) if triangles else np.empty((0, 3))
            if triangles and tensors is not None:
                made = flipped(flipped(made, tensors, normals), tensors, normals)
            now = self._examined(
                self._locator.settled(relaxed(made, tensors, normals, curved=curved))
            )
        return now

    def _shortened(self, now: Pass) -> Pass:
        """A pass with the few edges halved that mmg left over the limit. To ask it for sizes at
        which it leaves none would take twice the cells."""
        for _ in range(_MOST_SPLITS):
            if not (excess := _excess(now)).any():
                break
            now = self._split(now, excess)
        return now

    def _brought_near(self, now: Pass) -> Pass:
        """A curved surface with the edges split that are farthest from the input, until it is
        within the tolerance. That is no help round a vertex that could not be put back."""
        tree = self._locator.tree
        for _ in range(_MOST_SPLITS):
            mesh, points, far = now.mesh, now.made.points, self._far(now)
            astray = tree.closest(points).distances > self._request.tolerance / 2
            edges = np.unique(mesh.complex.cell_faces(1)[far & ~astray[mesh.simplices].any(axis=1)])
            if len(edges) == 0:
                break
            gaps = np.zeros(len(mesh.edges))
            gaps[edges] = tree.closest(points[mesh.edges[edges]].mean(axis=1)).distances
            gaps[edges] += (
                self._request.tolerance
                / 2
                * mesh.edge_lengths[edges]
                / mesh.edge_lengths[edges].max()
            )
            now = self._split(now, gaps)
        return now

    def _far(self, now: Pass) -> Array:
        """Whether each cell of a curved surface is beyond the tolerance."""
        if not self._locator.curved or np.isinf(self._request.tolerance):
            return np.zeros(len(now.mesh.simplices), np.bool_)
        tree = TriangleTree(now.made.points, now.mesh.simplices)
        return tree.parted_from(self._locator.tree, _NEAR * self._request.tolerance)

    def _split(self, now: Pass, urgencies: Array) -> Pass:
        return self._examined(self._locator.settled(split(now.made, now.mesh, urgencies)))

    def _examined(self, made: MmgMesh) -> Pass:
        request, mesh = self._request, Manifold.from_points(made.points, made.cells.vertices)
        interpolation = self._locator.interpolation(made)
        limits = request.longest.at(made.points, mesh.edges, interpolation.dot)
        if request.metric is None:
            return Pass(made, mesh, interpolation @ self._sizes, limits, np.ones(1))
        d = self._locator.metric_axes
        tensors = request.metric.at(made.points, interpolation)[:, :d, :d]
        lengths = lengths_from_vertex_tensors(made.points[:, :d], mesh.edges, tensors)
        return Pass(made, mesh, tensors, limits, lengths / self._scale)

    def _scaled(self, now: Pass) -> Array:
        """The sizes or tensors to aim at, within the limit on edges."""
        most = now.limits / STRETCH
        if now.sizes.ndim == 1:
            return graded(
                np.minimum(self._scale * now.sizes, most), now.made.points, now.mesh.edges
            )
        most = graded(most, now.made.points, now.mesh.edges)
        return power(now.sizes / self._scale**2, 1, least=most**-2.0)

    def _faults(self, now: Pass) -> Faults:
        request, mesh, made = self._request, now.mesh, now.made
        miscount = 0 if request.cells is None else abs(len(mesh.simplices) / request.cells - 1)
        thin = (np.degrees(smallest_angles(mesh)) < THIN_DEGREES) & ~made.cells.frozen
        return Faults(
            too_far=int(self._far(now).sum()),
            too_long=float(_excess(now).max()),
            miscount=miscount * (miscount > 0.9 * COUNT_SLACK),
            unsound=int(thin.sum() if request.metric is None else not _makes_simplices(now)),
            astray=(1 - now.conforming) * (now.conforming < _AMPLY),
        )


def _excess(now: Pass) -> Array:
    """(E,) the share by which each edge is over the limit. It is 0 beside a frozen one that is."""
    mesh, exempt = now.mesh, np.zeros(now.mesh.vertex_count, np.bool_)
    excess = mesh.edge_lengths / now.limits[mesh.edges].min(axis=1) - 1
    frozen = frozen_edges(now.made, mesh)
    exempt[mesh.edges[frozen & (excess > _ROUND_OFF)]] = True
    return np.where(frozen | exempt[mesh.edges].any(axis=1), 0, np.maximum(excess + _ROUND_OFF, 0))


def _makes_simplices(now: Pass) -> bool:
    try:
        Manifold._assemble(now.mesh.complex, lengths=now.lengths)
    except MetricError:
        return False
    return True


def _expected_cells(now: Pass) -> float:
    """About how many cells the sizes call for. The mean over a cell is of lengths, so that one
    small size on a coarse mesh does not count for the whole cell."""
    mesh, n = now.mesh, now.mesh.dimension
    if now.sizes.ndim == 1:
        volumes = mesh.volumes / now.sizes[mesh.simplices].mean(axis=1) ** n
    else:
        tensors = power(power(now.sizes, -0.5)[mesh.simplices].mean(axis=1), -2)
        corners = mesh._chart[mesh.simplices, : tensors.shape[1]]
        edges = corners[:, 1:] - corners[:, :1]
        volumes = np.sqrt(np.abs(np.linalg.det(edges @ tensors @ edges.mT))) / factorial(n)
    return float(volumes.sum() / _UNIT_VOLUMES[n])
