"""From a file's mixed elements to the simplices of one dimension, with their data."""

from dataclasses import dataclass, field, replace

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import MeshError
from dlc.geometry.data import MeshData
from dlc.geometry.metrics import checked_points
from dlc.io.contents import (
    CORNERS,
    DIMENSIONS,
    Arrays,
    Contents,
    Elements,
    Kind,
    check_indices,
    picked,
    stacked,
    usable,
)
from dlc.io.groups import is_further_layer, is_side
from dlc.io.limits import Limits
from dlc.io.polygons import triangulate
from dlc.io.ragged import spans, starts_of
from dlc.io.solids import cut_solids
from dlc.topology.complex import find_rows
from dlc.topology.faces import local_faces

_PLURALS = ["point elements", "line elements", "triangles"]
_TETRAHEDRA = [Kind.TETRAHEDRON, Kind.CURVED_TETRAHEDRON]


@dataclass
class Draft:
    """A mesh on its way to becoming a Manifold, with the parts of MeshData open to change."""

    points: Array
    cells: Array
    facets: Array
    point: Arrays = field(default_factory=dict)
    cell: Arrays = field(default_factory=dict)
    corner: Arrays = field(default_factory=dict)
    facet: Arrays = field(default_factory=dict)
    names: dict[str, dict[int, str]] = field(default_factory=dict)
    header: dict[str, str] = field(default_factory=dict)

    def data(self) -> MeshData:
        """The data as they stand."""
        tagged = len(self.facets) > 0
        return MeshData(
            point=self.point,
            cell=self.cell,
            corner=self.corner,
            facets=self.facets.astype(np.int32) if tagged else None,
            facet=self.facet if tagged else {},
            names=self.names,
            header=self.header,
        )


def assemble(contents: Contents, limits: Limits) -> Draft:
    """The highest elements become cells, and those one dimension lower become facets."""
    parts = [replace(part, data=usable(part.data, len(part.sizes))) for part in contents.elements]
    elements = _joined([part for part in parts if len(part.sizes)])
    check_indices(elements, len(contents.points))
    elements = _without_strays(elements)
    kinds = np.asarray(elements.kinds)
    dimensions = DIMENSIONS[kinds]
    n = int(dimensions.max(initial=0))
    if n < 2:
        raise MeshError(
            f"the mesh has {len(contents.points):,} points but no faces; a point cloud or a curve "
            "has no curvature here, so build a surface on it first"
        )
    points = checked_points(_without_unused_nans(contents.points, elements, n))
    limits._check_dimension(n)
    if curved := np.count_nonzero(kinds >= Kind.CURVED_LINE):
        notify(
            f"{curved:,} elements of second or higher order were read by their corners only; their "
            "other nodes stay as unused vertices"
        )
    for k in range(n - 1):
        if count := np.count_nonzero(dimensions == k):
            notify(f"{count:,} {_PLURALS[k]} were left out, with any values on them")
    point = usable(contents.point, len(points))
    if n == 3 and not np.isin(kinds[dimensions == 3], _TETRAHEDRA).all():
        points, point, parts = cut_solids(points, point, elements, limits)
        elements = _joined(parts)
        dimensions = DIMENSIONS[elements.kinds]
    corners = CORNERS[elements.kinds]
    sizes = np.where(corners > 0, corners, elements.sizes)
    limits._check_cells(int((sizes - n).sum(where=dimensions == n)))
    cells, cell, corner = _simplices(points, elements, sizes, dimensions == n, n)
    facets, facet, _ = _simplices(points, elements, sizes, dimensions == n - 1, n - 1)
    if dimensions.min() < n:
        cell, facet = _not_blank(cell), _not_blank(facet)
    return Draft(points, cells, facets, point, cell, corner, facet, contents.names, contents.header)


def _joined(parts: list[Elements]) -> Elements:
    """The parts as one, with a kind for each element."""
    parts = parts or [Elements.alike(Kind.POINT, np.empty((0, 1), np.int64))]
    kinds = np.concatenate([np.broadcast_to(np.int8(p.kinds), len(p.sizes)) for p in parts])
    if len(parts) == 1:
        return replace(parts[0], kinds=kinds, sizes=parts[0].sizes.astype(np.int64, copy=False))
    return Elements(
        kinds,
        np.concatenate([part.vertices.astype(np.int64) for part in parts]),
        np.concatenate([part.sizes.astype(np.int64) for part in parts]),
        stacked([part.data for part in parts], [len(part.sizes) for part in parts]),
        stacked([part.corner for part in parts], [len(part.vertices) for part in parts]),
    )


def _without_strays(elements: Elements) -> Elements:
    """Leave out the faces and lines with too few vertices. Any other wrong size is damage."""
    kinds, sizes = np.asarray(elements.kinds), elements.sizes
    least = np.maximum(CORNERS, DIMENSIONS + 1)[kinds]
    if (sizes == least).all():
        return elements
    fixed = (CORNERS[kinds] > 0) & (kinds < Kind.CURVED_LINE)
    stray = (sizes > 0) & (sizes < least) & (kinds <= Kind.STRIP)
    if (wrong := ((sizes < least) & ~stray) | (fixed & (sizes != least))).any():
        element = np.argmax(wrong)
        raise MeshError(
            f"element {element} has {sizes[element]} vertices, but needs {least[element]}"
        )
    if not stray.any():
        return elements
    notify(
        f"faces or lines with too few vertices were left out: {np.count_nonzero(stray):,}, the "
        f"first being element {np.argmax(stray)}"
    )
    return elements.subset(~stray)


def _without_unused_nans(points: Array, elements: Elements, n: int) -> Array:
    """Put the unused vertices that are nowhere in the middle, so that all keep their rows."""
    if points.ndim != 2 or points.dtype.kind != "f" or np.isfinite(points.sum()):
        return points
    finite: Array = np.all(np.isfinite(points), axis=1)
    lost = ~finite
    lost[elements.vertices[np.repeat(DIMENSIONS[elements.kinds] == n, elements.sizes)]] = False
    if not lost.any() or not finite.any():
        return points
    notify(
        f"unused vertices that are not finite were left out: {np.count_nonzero(lost):,}, the first "
        f"being vertex {np.argmax(lost)}; their rows stay, at the middle of the mesh"
    )
    middle = (points[finite].min(axis=0) + points[finite].max(axis=0)) / 2
    return np.where(lost[:, None], middle, points)


def _simplices(
    points: Array, elements: Elements, sizes: Array, chosen: Array, k: int
) -> tuple[Array, Arrays, Arrays]:
    """The k-simplices of the chosen elements, their data and their corners' data."""
    kinds = np.asarray(elements.kinds)
    if chosen.all() and elements.sizes.max() == k + 1:
        shaped = {n: v.reshape(len(sizes), k + 1, *v.shape[1:]) for n, v in elements.corner.items()}
        return elements.vertices.reshape(-1, k + 1), dict(elements.data), shaped
    if not chosen.any():
        return np.empty((0, k + 1), np.int32), {}, {}
    starts, sizes, kinds = starts_of(elements.sizes)[chosen], sizes[chosen], kinds[chosen]
    counts = sizes - k
    positions = spans(starts, counts)[:, None] + np.arange(k + 1)
    parents = np.repeat(np.flatnonzero(chosen), counts)
    if k == 2:
        striped = (kinds == Kind.STRIP) | (kinds == Kind.PIXEL)
        in_strip = np.repeat(striped, counts)
        odd = in_strip & ((positions[:, 0] - np.repeat(starts, counts)) % 2 == 1)
        positions[odd, :2] = positions[odd, 1::-1]
        spatial = np.pad(points[:, :3], ((0, 0), (0, max(3 - points.shape[1], 0))))
        fans = triangulate(spatial, elements.vertices, starts[~striped], sizes[~striped])
        positions[~in_strip] = fans
        # Strips turn corners by repeating a vertex, which is no fault and needs no notice.
        kept = ~(in_strip & repeats_a_vertex(elements.vertices[positions]))
        positions, parents = positions[kept], parents[kept]
    cells = elements.vertices[positions]
    return cells, picked(elements.data, parents), picked(elements.corner, positions)


def _not_blank(arrays: Arrays) -> Arrays:
    """Without the arrays that had values only on elements of another dimension."""

    def is_blank(name: str, values: Array) -> bool:
        if values.dtype.kind == "f":
            return bool(np.isnan(values).all())
        return (is_further_layer(name) or is_side(name)) and not values.any()

    return {name: values for name, values in arrays.items() if not is_blank(name, values)}


def repeats_a_vertex(cells: Array) -> Array:
    """(C,) whether a row has some vertex twice."""
    repeats = np.zeros(len(cells), np.bool_)
    for i, j in local_faces(cells.shape[1] - 1, 1):
        repeats |= cells[:, i] == cells[:, j]
    return repeats


def drop_collapsed_cells(draft: Draft) -> None:
    """Leave out the cells that repeat a vertex, since they are no simplices."""
    collapsed = repeats_a_vertex(draft.cells)
    if collapsed.all():
        raise MeshError("the mesh has no faces: every cell repeats a vertex")
    if collapsed.any():
        notify(
            f"cells that repeat a vertex were left out: {np.count_nonzero(collapsed):,}, the first "
            f"being cell {np.argmax(collapsed)}"
        )
        draft.cells = draft.cells[~collapsed]
        draft.cell, draft.corner = picked(draft.cell, ~collapsed), picked(draft.corner, ~collapsed)


def drop_stray_facets(draft: Draft) -> None:
    """Leave out the lower elements that are no facet of any cell."""
    if not len(draft.facets):
        return
    n = draft.facets.shape[1]
    tagged = np.unique(np.sort(draft.facets, axis=1), axis=0)
    marked = np.zeros(len(draft.points), np.bool_)
    marked[tagged] = True
    near = np.sort(draft.cells[marked[draft.cells].sum(axis=1) >= n], axis=1)
    rows = find_rows(tagged, near[:, local_faces(n, n - 1)].reshape(-1, n))
    real = np.isin(find_rows(tagged, np.sort(draft.facets, axis=1)), rows)
    if not real.all():
        notify(f"{np.count_nonzero(~real):,} {_PLURALS[n - 1]} that bound no cell were left out")
        draft.facets, draft.facet = draft.facets[real], picked(draft.facet, real)


def settle_corners(draft: Draft) -> None:
    """Move to the vertices the colours, normals and UVs that have no seam."""
    for name in [name for name in draft.corner if name in ("color", "normal", "uv")]:
        values = draft.corner[name]
        at_vertices = np.zeros((len(draft.points), *values.shape[2:]), values.dtype)
        at_vertices[draft.cells] = values
        if name not in draft.point and np.array_equal(at_vertices[draft.cells], values):
            draft.point[name] = at_vertices
            del draft.corner[name]
