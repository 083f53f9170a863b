"""Setting up the remesher's records from a mesh, and running sweeps over them."""

from functools import reduce

import numpy as np

from dlc._arrays import Array, blocks
from dlc._kernels import kernel, parallel
from dlc.errors import DomainError
from dlc.geometry.closest.triangles import TriangleTree, weights_in
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import dots, norms, twice_areas
from dlc.remeshing.request import MOST_CELLS, Request
from dlc.remeshing.sizes import (
    FINEST,
    cell_count,
    chord_sizes,
    facet_widths,
    graded,
    mesh_curvatures,
)
from dlc.remeshing.surface import records
from dlc.remeshing.surface.blocks import BLOCKS, find_seam, vertex_blocks
from dlc.remeshing.surface.curves import NARROW, Curves, between_curves, wedges
from dlc.remeshing.surface.records import CAVITY, FIXED, NONE, State
from dlc.remeshing.surface.retriangulation import GOOD
from dlc.remeshing.surface.slivers import SLIVER, Surface
from dlc.remeshing.surface.sweeps import ABSORB, COLLAPSE, FLIP, LONG, MEND, RELAX, SPLIT, run_sweep

_BATCH = 20_000  # visits between returns to Python, where Ctrl-C is heard
_DIVIDED = 3000, 100_000  # cells above which sweeps go by two blocks, and by all
_THINNEST = 1e-4  # a strip between curves that is narrower than this keeps its slivers
_TIP = 0.4  # in tolerances, the width of a narrow wedge's last triangle
_STALE = 0.3  # changes for each cell, after which the guard's tree is built again
_GRADINGS = 4  # sweeps along the edges, which carry a small size a few edges far


class Workspace:
    """A surface being remeshed, in the request's unit coordinates.

    Args:
        tree: of the input.
        shares: (C,) the share of the `tolerance` that holds in each of the input's cells.
        guarded: whether to check each operation for crossings.
    """

    def __init__(
        self,
        request: Request,
        tree: TriangleTree,
        curves: Curves,
        shares: Array,
        tolerance: float,
        *,
        guarded: bool,
    ) -> None:
        mesh, points = request.mesh, request.unit
        self.unit, self.curves, self._request, self._shares = points, curves, request, shares
        self._guarded, self._changes = guarded, np.inf
        self.largest = 1.0  # the size that a flat place gets
        self._last: dict[tuple[int, float, int], int] = {}  # when each kind of sweep last ran
        self._turned = np.flatnonzero(mesh.complex.orientation < 0)
        cells = mesh.complex.oriented_simplices
        self._least = FINEST * facet_widths(mesh, request.diagonal).take(cells.T).mean(axis=0)
        self._spans = np.zeros(len(points))  # the longest locked edge at each vertex
        ends = mesh.edges[request.kept_facets]
        np.maximum.at(self._spans, ends, norms(np.diff(points[ends], axis=1)))
        labels = self._wound(curves.sides)
        faces, sides = self._faces(mesh, points, labels)
        faces["share"] = np.resize(shares, len(faces))
        vertices = _vertices(mesh, curves, points)
        # The tip of a narrow wedge is kept so short that it can be collapsed within the tolerance.
        blunted = (vertices["ease"] > GOOD / np.sin(SLIVER)) & ~curves.pinned & (not request.cells)
        self._tips = np.append(
            np.where(blunted, _TIP * tolerance * vertices["ease"] / GOOD, np.inf), np.inf
        )
        firsts = np.full(len(points), NONE)
        corners = _records(
            records.CORNER,
            vertex=cells.ravel(),
            home=np.arange(cells.size) // 3,
            curve=labels.ravel(),
            next=_link(cells.ravel().astype(np.int64), firsts),
        )
        vertices["corner"] = firsts
        lengths = mesh._cell_lengths  # in the order of the corners that face them, reversed
        products = lengths[:, 0] * lengths[:, 1] * lengths[:, 2]
        ratios = np.divide(2 * mesh.volumes, products, out=0 * products, where=products > 0)
        sines = lengths[:, ::-1] * ratios[:, None]
        if len(curves.edges):
            sines *= np.where(between_curves(curves.sides), vertices["ease"][mesh.simplices], 1)
        triangles = _records(records.TRIANGLE, quality=reduce(np.minimum, sines.T), sample=NONE)
        owners = np.where(mesh.complex.used, vertices["corner"] // 3, len(cells))
        heads = np.full(len(cells) + 1, NONE)
        least = np.ones(len(points))
        np.minimum.at(least, cells.ravel(), np.repeat(shares, 3))
        samples = _records(records.SAMPLE, points, least_share=least, next=_link(owners, heads))
        triangles["sample"] = heads[:-1]
        lasts = np.searchsorted(curves.firsts, curves.firsts, side="right") - 1
        self._scratch = [_scratch(len(faces)) for _ in range(BLOCKS)]
        self._rows = [(np.empty(0, np.int64), 0)] * 2
        vertices["block"] = vertex_blocks(cells, tree._order, len(points))
        self.state = State(
            samples=samples,
            faces=faces,
            sides=sides,
            chain=_records(records.LINK, sample=curves.vertices, last=lasts, locked=curves.locked),
            vertices=vertices,
            corners=corners,
            triangles=triangles,
            **self._scratch[0],
            boxes=np.empty((0, 2, 3)),
            lodgers=np.empty(0, np.int64),
            header=np.zeros(1, records.HEADER),
        )
        self.header = self.state.header[0]
        self.header["vertices"], self.header["triangles"] = len(points), len(cells)
        self.header["orientable"] = mesh.complex.orientable
        self.header["young"], self.header["most"] = np.iinfo(np.int64).max, 2 * MOST_CELLS
        self.header["cells"], self.header["thinnest"] = len(cells), min(_THINNEST, tolerance / 10)
        vertices["longest"] = np.maximum(request.longest.values, self._spans)

    @property
    def cells(self) -> int:
        """The number of living triangles."""
        return int(self.header["cells"])

    @property
    def area(self) -> float:
        """The input's area."""
        return self._request.mesh.measure / self._request.diagonal**2

    def living(self) -> Surface:
        """The living vertices (V,), their points (V, 3), triangles (C, 3) and corner records."""
        rows, alive = self._living(at_vertices=True), self._living(at_vertices=False)
        # Records are slow to copy, so they are read as plain numbers.
        plain = self.state.corners.view(np.int64).reshape(len(self.state.triangles), -1)
        corners = plain.take(alive, axis=0).view(records.CORNER)
        points = self.state.vertices.view(np.float64).reshape(len(self.state.vertices), -1)[
            rows, :3
        ]
        numbers = np.empty(len(self.state.vertices), np.int64)
        numbers[rows] = np.arange(len(rows))
        return Surface(rows, points, numbers[corners["vertex"]], corners)

    def limits(self, surface: Surface) -> Array:
        """(V,) the longest edge that is allowed at each vertex of the living `surface`."""
        rows, points, triangles, corners = surface
        return self._set_limits(rows, points, _sides(triangles), self._homes(triangles, corners))[0]

    def has_long_edges(self, *, roughly: bool = False) -> bool:
        """Whether an edge is longer than is allowed where its ends are now. `roughly` allows for
        what a limit that varies can fall by while a vertex moves."""
        if not self._request.longest.bounded:
            return False
        slack = LONG if roughly and self._request.longest.varies else 1 + 1e-12
        surface = self.living()
        points, edges, limits = surface.points, _sides(surface.triangles), self.limits(surface)
        lengths = norms(points[edges[:, 0]] - points[edges[:, 1]])
        return bool((lengths > np.minimum(*limits[edges.T]) * slack).any())

    def set_sizes(self, sag: float, stretch: float = 1.0) -> float:
        """Give each vertex the size at which the curvature there costs its share of the distance
        `sag`, or else the `largest`; times `stretch`, and within the limit on edges. Returns
        about how many cells of those sizes there would be."""
        rows, points, triangles, corners = self.living()
        homes = self._homes(triangles, corners)
        curvatures, areas, edges = mesh_curvatures(points, triangles, corners["curve"] != NONE)
        sizes = stretch * chord_sizes(
            curvatures, sag * self._shares[homes], self._least[homes], self.largest
        )
        limits, spans = self._set_limits(rows, points, edges, homes)
        if self._spans.any():  # cells beside a locked edge are to be about as large as it is
            own = np.append(self._spans, 0)[np.minimum(rows, len(self._spans))]
            sizes = np.maximum(np.where(own > 0, np.minimum(sizes, own), sizes), spans / LONG)
        sizes = graded(sizes / stretch, points, edges, sweeps=_GRADINGS) * stretch
        self.state.vertices["size"][rows] = sizes = np.clip(sizes, spans / LONG, limits / LONG)
        most = np.maximum(LONG * stretch * self.largest, spans * (1 + 1e-9))
        most = np.minimum(most, self._tips[np.minimum(rows, len(self._spans))])
        self.state.vertices["longest"][rows] = np.minimum(limits, most)
        return cell_count(areas, sizes)

    def _homes(self, triangles: Array, corners: Array) -> Array:
        """(V,) a cell of the input that holds each living vertex."""
        homes = np.empty(triangles.max() + 1, np.int64)
        homes[triangles] = corners["home"]
        return homes % len(self._least)

    def _set_limits(
        self, rows: Array, points: Array, edges: Array, homes: Array
    ) -> tuple[Array, Array]:
        """(V,) twice: the longest edge at each living vertex, and the least that this may be, so
        near to a locked edge."""

        def interpolate(values: Array) -> Array:
            sources = self._request.mesh.simplices[homes]
            return dots(weights_in(self.unit[sources], points), values[sources])

        spans = np.append(self._spans, 0)[np.minimum(rows, len(self._spans))]
        if spans.any():
            spans = -graded(-spans, points, edges)
        limits = np.maximum(
            self._request.longest.at(points, edges, interpolate), spans * (1 + 1e-9)
        )
        self.state.vertices["longest"][rows] = limits
        return limits, spans

    def sweep(self, sweep: int, enough: float = 1.0) -> int:
        """Run a sweep over the whole mesh, and count its changes."""
        self.header["sweeps"] += 1
        key = sweep, self.header["tolerance"], self.header["young"]
        self.header["since"], self._last[key] = self._last.get(key, 0), self.header["sweeps"]
        items, changes = self._living(at_vertices=sweep == RELAX), 0
        apart = sweep in (FLIP, RELAX) or (
            sweep in (COLLAPSE, ABSORB) and not self.header["fewest"]
        )
        if apart and not self._guarded and self.cells > _DIVIDED[0]:
            changes, items = self._sweep_blocks(sweep, items, enough)
        for start in range(0, len(items), _BATCH):
            batch = items[start : start + _BATCH]
            self._reserve(len(batch) * (sweep in (SPLIT, MEND)))
            if self._guarded and self._changes > _STALE * self.cells:
                self._build_guard()
            made = run_sweep(self.state, sweep, batch, enough, False)
            changes, self._changes = changes + made, self._changes + made
        if self.cells >= 2 * MOST_CELLS:
            raise DomainError(f"the mesh that is asked for would take over {MOST_CELLS:,} cells")
        return changes

    def _sweep_blocks(self, sweep: int, items: Array, enough: float) -> tuple[int, Array]:
        """Sweep the blocks in threads. Returns the changes, and the items that are on the seam."""
        self._reserve(0)
        count = BLOCKS if self.cells > _DIVIDED[1] else 2
        alive = self._living(at_vertices=False) if sweep == RELAX else items
        owners = find_seam(self.state, alive, BLOCKS // count, items, sweep == RELAX)
        headers = np.tile(self.state.header, count)

        def run(start: int, stop: int) -> int:
            changes = 0
            for block in range(start, stop):
                own = self.state._replace(header=self.state.header.copy(), **self._scratch[block])
                changes += run_sweep(own, sweep, items[owners == block], enough, True)
                headers[block] = own.header[0]
            return changes

        changes = sum(parallel(run, count, grain=1))
        self.header["clock"] = headers["clock"].max()
        self.header["cells"] += (headers["cells"] - self.cells).sum()
        return changes, items[owners < 0]

    def _living(self, *, at_vertices: bool) -> Array:
        """The rows of the living vertices or triangles. A record that dies is never used again."""
        rows, known = self._rows[at_vertices]
        count = int(self.header["vertices" if at_vertices else "triangles"])
        rows = np.append(rows, np.arange(known, count))
        if at_vertices:
            rows = rows[self.state.vertices["corner"][rows] != NONE]
        else:
            rows = rows[self.state.triangles["quality"][rows] >= 0]
        self._rows[at_vertices] = rows, count
        return rows

    def _build_guard(self) -> None:
        tree, triangles = TriangleTree(*self.living()[1:3]), self.state.triangles
        alive = self._living(at_vertices=False)[tree._order]
        count = len(tree._boxes) // 2
        leaves = count + ((np.arange(len(alive)) + 1) * count - 1) // len(alive)
        lodgers = np.full(2 * count, NONE)
        triangles["leaf"][alive], triangles["next"][alive] = (
            leaves,
            np.append(alive, NONE)[_link(leaves, lodgers)],
        )
        lodgers[count:] = alive[lodgers[count:]]
        self.state, self._changes = self.state._replace(boxes=tree._boxes, lodgers=lodgers), 0

    def _reserve(self, visits: int) -> None:
        triangles = self.header["triangles"] + 2 * visits + 2 * CAVITY
        self.state = self.state._replace(
            vertices=_at_least(self.state.vertices, self.header["vertices"] + visits + 1),
            triangles=(grown := _at_least(self.state.triangles, triangles)),
            corners=_at_least(self.state.corners, 3 * len(grown), spare=0),
        )

    def _wound(self, at_corners: Array) -> Array:
        at_corners = at_corners.copy()
        at_corners[self._turned, 1:] = at_corners[self._turned, :0:-1]
        return at_corners

    def _faces(self, mesh: Manifold, points: Array, labels: Array) -> tuple[Array, Array]:
        """The input's faces and sides. A one-sided surface has each face twice, once each way."""
        cells, across = mesh.complex.oriented_simplices, self._wound(mesh.complex.neighbors)
        normals = twice_areas(points, cells)
        normals /= np.where(mesh.degenerate, np.inf, norms(normals) + 1e-300)[:, None]
        if not mesh.complex.orientable:
            signs = mesh.complex.orientation
            turned = self._wound(mesh.complex._adjacency.flips) != (signs[:, None] != signs[across])
            across = np.vstack([across + len(cells) * turned, across + len(cells) * ~turned])
            cells, labels = np.vstack([cells, cells]), np.vstack([labels, labels])
            normals = np.vstack([normals, -normals])
        across = np.where(labels == NONE, across, NONE)
        return _records(records.FACE, normals), _records(
            records.SIDE, sample=cells.ravel(), across=across.ravel()
        )


def _sides(triangles: Array) -> Array:
    return np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2)


def _scratch(faces: int) -> dict[str, Array]:
    """The parts of a `State` that each thread needs for itself."""
    return {
        "olds": np.zeros(CAVITY + 1, np.int64),
        "news": np.zeros(CAVITY + 1, records.TRIAL),
        "stack": np.zeros(faces, np.int64),
        "visits": np.zeros(faces, np.int64),
    }


def _vertices(mesh: Manifold, curves: Curves, points: Array) -> Array:
    vertices = _records(records.VERTEX, points, ease=1, curve=NONE, corner=NONE)
    if not curves.fixed.any():
        return vertices
    angles = wedges(mesh, curves)[1]
    narrow = angles < NARROW
    eases = GOOD / np.maximum(np.sin(angles[narrow]), 1e-9)
    np.maximum.at(vertices["ease"], mesh.simplices[narrow], eases)
    vertices["curve"][curves.vertices] = curves.firsts
    vertices["along"][curves.vertices] = np.arange(len(curves.vertices))
    vertices["curve"][curves.fixed] = FIXED
    return vertices


def _records(kind: np.dtype, points: Array | None = None, **fields: Array | int) -> Array:
    if points is not None:
        fields |= dict(zip("xyz", points.T, strict=True))
    columns = dict(zip(fields, np.broadcast_arrays(*fields.values()), strict=True))
    count = np.broadcast(*fields.values()).size
    records = np.zeros(2 * count, kind)[:count]  # room to grow, which costs nothing until used
    for block in blocks(count):
        for name, values in columns.items():
            records[name][block] = values[block]
    return records


@kernel
def _link(owners: Array, heads: Array) -> Array:
    """Thread each owner's items into a list: set `heads`, and return each item's successor."""
    successors = np.empty(len(owners), np.int64)
    for item in range(len(owners) - 1, -1, -1):
        successors[item], heads[owners[item]] = heads[owners[item]], item
    return successors


def _at_least(records: Array, count: int, spare: float = 0.25) -> Array:
    if len(records) >= count:
        return records
    if records.base is not None and len(records.base) >= count:
        return records.base
    grown = np.zeros(int(count * (1 + spare)), records.dtype)
    grown[: len(records)] = records
    return grown
