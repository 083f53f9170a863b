"""Rounds of sweeps over a solid's tetrahedra, and the arrays that they work on."""

from collections.abc import Callable
from math import radians, sin

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import norms
from dlc.remeshing.request import MOST_CELLS
from dlc.remeshing.sizes import graded
from dlc.remeshing.tetrahedra.cones import CAVITY, HEADER, NONE, State, link_cells
from dlc.remeshing.tetrahedra.operations import LONG
from dlc.remeshing.tetrahedra.solid import Solid
from dlc.remeshing.tetrahedra.sweeps import COLLAPSE, FAIR, MEND, MOVE, SLIVER, SPLIT, run_sweep
from dlc.topology.complex import SimplicialComplex

_THIN = sin(radians(10))  # a quality that is worth smaller cells
_SHORT = 0.55  # in sizes, an edge that is collapsed
_BOUNDARY_SLACK = 1.4  # the boundary comes well shaped, so its edges may stray by this much more
_GROWTH = 2  # sizes grow this much faster into a solid than along a surface
_LEVEL = 2e-6  # of the diagonal: fTetWild's cuts stray by half of this from their triangles
_LEAST_ROUNDS, _MOST_ROUNDS, _MOST_MENDINGS, _PATIENCE = 4, 30, 12, 3
_MOST_ADDED = 500_000  # cells, by refining round slivers
_BATCH = 20_000  # visits between returns to Python, where Ctrl-C is heard


def shaped(solid: Solid, longest: float, tolerance: float, tell: Callable[[str], None]) -> Solid:
    """Bring the edges to their sizes and mend the cells, within the same boundary. Where slivers
    remain, as in a thin wall, sizes are halved, down to about the tolerance."""
    most = len(solid.cells) + _MOST_ADDED
    work, idle, fewest = _Work(solid, longest, tolerance), 0, np.inf
    for number in range(1, _MOST_ROUNDS + 1):
        splits = work.resize(sized=number > 1)
        work.polish(movable=False)
        slivers = work.slivers(_THIN)
        tell(f"shaping, round {number}: {work.count:,} cells, {len(slivers):,} slivers")
        idle = idle + 1 if len(slivers) > 0.8 * fewest and splits < 0.01 * work.count else 0
        fewest = min(fewest, len(slivers))
        done = idle >= _PATIENCE or (not len(slivers) and splits < 0.002 * work.count)
        if done and number >= _LEAST_ROUNDS and not work.has_long_edges():
            break
        if number > 2 and work.count < most:
            work.shrink(slivers)
    return work.solid()


def mended(solid: Solid, longest: float, tolerance: float) -> Solid:
    """Work on the slivers alone, and move the boundary for them, within the tolerance."""
    work = _Work(solid, longest, tolerance)
    for _ in range(_MOST_MENDINGS):
        if not len(work.slivers()) or not work.polish(movable=True):
            break
        work.polish(movable=False)
    return work.solid()


class _Work:
    """A solid in the form that the kernels change."""

    def __init__(self, solid: Solid, longest: float, tolerance: float) -> None:
        self._last: dict[tuple[int, bool], int] = {}  # when each kind of sweep last ran
        self._header = np.zeros(1, HEADER)
        self._header["longest"], self._header["tolerance"] = longest, tolerance
        self._header["level"] = min(_LEVEL, tolerance / 20)
        self._load(solid, np.zeros(len(solid.points), np.int64))

    def _load(self, solid: Solid, changed: Array) -> None:
        ghosts = np.column_stack([solid.facets, np.full(len(solid.facets), NONE)])
        cells, count = np.vstack([ghosts, solid.cells]).astype(np.int64), len(solid.points)
        self._header["vertices"], self._header["cells"] = count, len(cells)
        vertex_room, room = 4 * count + CAVITY, min(3 * len(cells), 2 * MOST_CELLS) + 8 * CAVITY
        self._state = State(
            points=_padded(solid.points, vertex_room),
            sizes=_padded(solid.sizes, vertex_room),
            heads=np.full(vertex_room, NONE),
            marks=np.zeros(vertex_room, np.int64),
            changed=_padded(changed, vertex_room),
            cells=_padded(cells, room),
            nexts=np.zeros(4 * room, np.int64),
            qualities=np.zeros(room),
            labels=_padded(solid.labels.astype(np.int64), room),
            drifts=_padded(solid.drifts, room),
            olds=np.zeros(CAVITY, np.int64),
            news=np.zeros((CAVITY, 5), np.int64),
            header=self._header,
        )
        link_cells(self._state)

    def _rows(self, *, ghosts: bool) -> Array:
        cells = self._state.cells[: self._header["cells"][0]]
        return np.flatnonzero((cells[:, 0] != NONE) & ((cells[:, 3] == NONE) == ghosts))

    @property
    def count(self) -> int:
        """The number of tetrahedra."""
        return len(self._rows(ghosts=False))

    def solid(self) -> Solid:
        """The mesh as it now is, without the vertices that have gone."""
        s, ghosts = self._state, self._rows(ghosts=True)
        used = s.heads != NONE
        numbers = np.cumsum(used) - 1
        cells, facets = numbers[s.cells[self._rows(ghosts=False)]], numbers[s.cells[ghosts, :3]]
        return Solid(
            s.points[used], s.sizes[used], cells, facets, s.labels[ghosts], s.drifts[ghosts]
        )

    def slivers(self, quality: float = SLIVER) -> Array:
        """(K, 4) the vertices of the cells that are too thin."""
        rows = self._rows(ghosts=False)
        return self._state.cells[rows[self._state.qualities[rows] < quality]]

    def shrink(self, cells: Array) -> None:
        """Ask for edges round these `cells` (K, 4) of well under their present size."""
        corners = self._state.points[cells]
        spans = 2 * norms(corners - corners.mean(axis=1, keepdims=True)).max(axis=1, keepdims=True)
        sizes = np.minimum(0.35 * spans, 0.75 * self._state.sizes[cells])
        sizes = np.maximum(sizes, self._header["tolerance"])
        np.minimum.at(self._state.sizes, cells, sizes)

    def _edges(self, *, ghosts: bool) -> Array:
        cells = self._state.cells[self._rows(ghosts=ghosts), : 4 - ghosts]
        return SimplicialComplex(cells, vertex_count=len(self._state.points)).faces(1)

    def _lengths(self, edges: Array) -> Array:
        return norms(self._state.points[edges[:, 0]] - self._state.points[edges[:, 1]])

    def has_long_edges(self) -> bool:
        return bool((self._lengths(self._edges(ghosts=False)) > self._header["longest"]).any())

    def resize(self, *, sized: bool) -> int:
        """Split the long edges if the mesh is ready to be `sized`, collapse the short ones, and
        count the splits."""
        self._make_room()
        s, edges = self._state, self._edges(ghosts=False).astype(np.int64)
        rims, keys = self._edges(ghosts=True), np.array([len(s.points), 1])
        most = np.full(len(s.sizes), self._header["longest"])
        most[rims] = s.sizes[rims]  # sizes inside follow those on the boundary
        s.sizes[:] = _GROWTH * graded(most / _GROWTH, s.points, edges)
        slack = np.where(np.isin(edges @ keys, rims @ keys), _BOUNDARY_SLACK, 1)
        lengths, sizes = self._lengths(edges), s.sizes[edges].mean(axis=1)
        excess = lengths / np.minimum(LONG * slack * sizes, self._header["longest"])
        long, short = np.flatnonzero(excess > 1), np.flatnonzero(lengths * slack < _SHORT * sizes)
        self._sweep(COLLAPSE, edges[short[np.argsort(lengths[short])]], False)
        return self._sweep(SPLIT, edges[long[np.argsort(-lengths[long])]], False) if sized else 0

    def polish(self, *, movable: bool) -> int:
        """Mend the poor cells and move vertices, where anything has changed since the last time."""
        changes = 0
        for sweep in (MEND, MOVE, MEND):
            self._make_room()
            s, fresh = self._state, self._state.changed >= self._last.get((sweep, movable), 0)
            self._last[sweep, movable] = self._header["sweeps"][0] + 1
            if sweep == MOVE:
                items = np.flatnonzero(fresh & (s.heads != NONE))
            else:
                items = self._rows(ghosts=False)
                items = items[s.qualities[items] < FAIR]
                items = items[fresh[s.cells[items]].any(axis=1)]
                items = items[np.argsort(s.qualities[items], kind="stable")]
            changes += self._sweep(sweep, items[:, None], movable)
        return changes

    def _sweep(self, sweep: int, items: Array, movable: bool) -> int:
        self._header["sweeps"] += 1
        return sum(
            run_sweep(self._state, sweep, np.array(items[start : start + _BATCH]), movable)
            for start in range(0, len(items), _BATCH)
        )

    def _make_room(self) -> None:
        s, header = self._state, self._header[0]
        if header["vertices"] > 0.6 * len(s.points) or header["cells"] > 0.6 * len(s.cells):
            self._load(self.solid(), s.changed[s.heads != NONE])


def _padded(array: Array, rows: int) -> Array:
    padded = np.zeros((rows, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    return padded
