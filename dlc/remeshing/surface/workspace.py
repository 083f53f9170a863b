"""Setting up the remesher's records from a mesh, and running sweeps over them."""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import norms
from dlc.remeshing.sizes import FINEST, curvature_sizes, facet_widths
from dlc.remeshing.surface import records
from dlc.remeshing.surface.curves import NARROW, Curves, between_curves, wedges
from dlc.remeshing.surface.records import CAVITY, FIXED, NONE, State
from dlc.remeshing.surface.retriangulation import GOOD
from dlc.remeshing.surface.sweeps import RELAX, run_sweep

_BATCH = 20_000  # visits between returns to Python, where Ctrl-C is heard


class Workspace:
    """A surface being remeshed. `points` (V, 3) are the input's, scaled to a unit diagonal."""

    def __init__(self, mesh: Manifold, curves: Curves, points: Array) -> None:
        self.unit = points
        self._last: dict[tuple[int, float, int], int] = {}  # when each kind of sweep last ran
        self._winding = np.where(mesh.complex.orientation[:, None] > 0, [0, 1, 2], [0, 2, 1])
        cells = mesh.complex.oriented_simplices
        self._least = FINEST * facet_widths(points, cells)[cells].mean(axis=1)
        labels = self._wound(curves.sides)
        faces, sides = self._faces(mesh, points, labels)
        vertices = _vertices(mesh, curves, points)
        corners = _records(
            records.CORNER,
            vertex=cells.ravel(),
            home=np.arange(cells.size) // 3,
            curve=labels.ravel(),
            next=_link(cells.ravel(), vertices["corner"]),
        )
        forced = between_curves(labels)
        sines = np.sin(self._wound(mesh.angles)) * np.where(forced, vertices["ease"][cells], 1)
        triangles = _records(records.TRIANGLE, quality=np.abs(sines).min(axis=1), sample=NONE)
        owners = np.where(mesh.complex.used, vertices["corner"] // 3, len(cells))
        heads = np.full(len(cells) + 1, NONE)
        samples = _records(records.SAMPLE, points, next=_link(owners, heads))
        triangles["sample"] = heads[:-1]
        lasts = np.searchsorted(curves.firsts, curves.firsts, side="right") - 1
        self.state = State(
            samples=samples,
            faces=faces,
            sides=sides,
            chain=_records(records.LINK, sample=curves.vertices, last=lasts),
            vertices=vertices,
            corners=corners,
            triangles=triangles,
            olds=np.zeros(CAVITY + 1, np.int64),
            news=np.zeros(CAVITY + 1, records.TRIAL),
            stack=np.zeros(len(faces), np.int64),
            header=np.zeros(1, records.HEADER),
        )
        self.header = self.state.header[0]
        self.header["vertices"], self.header["triangles"] = len(points), len(cells)
        self.header["orientable"] = mesh.complex.orientable
        self.header["young"] = np.iinfo(np.int64).max

    @property
    def cells(self) -> int:
        """The number of living triangles."""
        return int((self.state.triangles["quality"][: self.header["triangles"]] >= 0).sum())

    def living(self) -> tuple[Array, Array, Array, Array]:
        """The living vertices (V,), their points (V, 3), triangles (C, 3) and corner records."""
        count = self.header["triangles"]
        alive = self.state.triangles["quality"][:count] >= 0
        corners = self.state.corners[: 3 * count].reshape(-1, 3)[alive]
        used = self.state.vertices["corner"][: self.header["vertices"]] != NONE
        rows = np.flatnonzero(used)
        points = np.column_stack([self.state.vertices[axis][rows] for axis in "xyz"])
        return rows, points, (np.cumsum(used) - 1)[corners["vertex"]], corners

    def has_long_edges(self) -> bool:
        """Whether an edge is longer than the longest that is allowed."""
        if np.isinf(self.header["longest"]):
            return False
        _, points, triangles, _ = self.living()
        edges = points[triangles] - points[np.roll(triangles, 1, axis=1)]
        return bool(norms(edges).max() > self.header["longest"])

    def set_sizes(self, sag: float, most: float) -> None:
        """Give each vertex the size at which the curvature there costs a distance of `sag`."""
        rows, points, triangles, corners = self.living()
        least = np.empty(len(rows))
        least[triangles] = self._least[corners["home"] % len(self._least)]
        sizes = curvature_sizes(points, triangles, corners["curve"] != NONE, sag, least, most)
        self.state.vertices["size"][rows] = sizes

    def sweep(self, sweep: int, enough: float = 1.0) -> int:
        """Run a sweep over the whole mesh, and count its changes."""
        self.header["sweeps"] += 1
        key = sweep, self.header["tolerance"], self.header["young"]
        self.header["since"], self._last[key] = self._last.get(key, 0), self.header["sweeps"]
        count, changes = int(self.header["vertices" if sweep == RELAX else "triangles"]), 0
        for start in range(0, count, _BATCH):
            stop = min(start + _BATCH, count)
            self._reserve(stop - start)
            changes += run_sweep(self.state, sweep, start, stop, enough)
        return changes

    def _reserve(self, visits: int) -> None:
        triangles = self.header["triangles"] + 2 * visits + 2 * CAVITY
        self.state = self.state._replace(
            vertices=_at_least(self.state.vertices, self.header["vertices"] + visits + 1),
            triangles=(grown := _at_least(self.state.triangles, triangles)),
            corners=_at_least(self.state.corners, 3 * len(grown), spare=0),
        )

    def _wound(self, at_corners: Array) -> Array:
        return np.take_along_axis(at_corners, self._winding, axis=1)

    def _faces(self, mesh: Manifold, points: Array, labels: Array) -> tuple[Array, Array]:
        """The input's faces and sides. A one-sided surface has each face twice, once each way."""
        cells, across = mesh.complex.oriented_simplices, self._wound(mesh.complex.neighbors)
        a, b, c = points[cells.T]
        normals = np.cross(b - a, c - a)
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


def _vertices(mesh: Manifold, curves: Curves, points: Array) -> Array:
    vertices = _records(records.VERTEX, points, ease=1, curve=NONE, corner=NONE)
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
    records = np.zeros(np.broadcast(*fields.values()).shape, kind)
    for name, values in fields.items():
        records[name] = values
    return records


def _link(owners: Array, heads: Array) -> Array:
    """Thread each owner's items into a list: set `heads`, and return each item's successor."""
    order = np.argsort(owners, kind="stable")
    firsts = np.diff(owners[order], prepend=-1) > 0
    heads[owners[order[firsts]]] = order[firsts]
    successors = np.empty(len(owners), np.int64)
    successors[order] = np.roll(np.where(firsts, NONE, order), -1)
    return successors


def _at_least(records: Array, count: int, spare: float = 0.25) -> Array:
    if len(records) >= count:
        return records
    grown = np.zeros(int(count * (1 + spare)), records.dtype)
    grown[: len(records)] = records
    return grown
