"""Reading XDMF's unstructured grids, of which FEniCS writes several for one mesh.

Grids on the same points are one mesh. They repeat its cells to give each series of values, or list
some of its cells or facets to give their tags.
"""

import re
from collections.abc import Iterator
from math import comb
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.geometry.coincidence import first_equal_rows
from dlc.io.contents import NOTES, Arrays, Contents, Elements, Kind, blank, check_indices, stacked
from dlc.io.damage import expendable
from dlc.io.libraries.xdmf_tree import Tree, Unusual
from dlc.io.object_contents import named_objects
from dlc.io.text import as_integers

_TOPOLOGIES = {
    "polyvertex": (Kind.POINT, 1), "polyline": (Kind.POLYLINE, 2), "polygon": (Kind.POLYGON, 3),
    "triangle": (Kind.POLYGON, 3), "quadrilateral": (Kind.POLYGON, 4),
    "tetrahedron": (Kind.TETRAHEDRON, 4), "pyramid": (Kind.PYRAMID, 5), "wedge": (Kind.PRISM, 6),
    "hexahedron": (Kind.HEXAHEDRON, 8),
}  # fmt: skip
_CURVED = {
    "edg": Kind.CURVED_LINE, "tri": Kind.CURVED_TRIANGLE, "qua": Kind.CURVED_QUADRILATERAL,
    "tet": Kind.CURVED_TETRAHEDRON, "pyr": Kind.CURVED_PYRAMID, "wed": Kind.CURVED_PRISM,
    "hex": Kind.CURVED_HEXAHEDRON,
}  # fmt: skip


def read(name: str) -> Contents:
    """The file's meshes at their first time. Raises Unusual for what other libraries must read."""
    document = Path(name).read_bytes()
    tree, steps = Tree(document), list[int]()
    notes = re.search(rb"<!-- %b (.*) -->" % NOTES.encode(), document)
    meshes: list[tuple[str, Contents]] = []
    for domain in tree.children(tree.root[0], "Domain"):
        for grid in _grids(tree, domain, steps):
            points = _points(tree, grid)
            known = (
                mesh for _, mesh in meshes if np.array_equal(mesh.points, points, equal_nan=True)
            )
            if (mesh := next(known, None)) is None:
                meshes.append((grid.get("Name", ""), mesh := Contents(points, [])))
            _add_grid(tree, grid, mesh, tags=not notes)
    if max(steps, default=0) > 1:
        notify(f"the file has {max(steps):,} time steps, and only the first was read")
    contents = named_objects(meshes)
    contents.notes = notes[1] if notes else b""
    return contents


def _grids(tree: Tree, parent: Element, steps: list[int]) -> Iterator[Element]:
    """The uniform grids below an element. `steps` gains the length of each series in time."""
    for grid in tree.children(parent, "Grid"):
        inner, kind = tree.children(grid, "Grid"), grid.get("GridType", "Uniform").lower()
        if kind == "subset":
            raise Unusual
        if grid.get("CollectionType", "").lower() == "temporal":
            steps.append(len(inner))
            first = Element("")
            first.extend(inner[:1])
            yield from _grids(tree, first, steps)
        elif inner or kind != "uniform":
            yield from _grids(tree, grid, steps)
        else:
            yield grid


def _sole(tree: Tree, grid: Element, tag: str) -> Element:
    if len(found := tree.children(grid, tag)) != 1:
        raise Unusual
    return found[0]


def _points(tree: Tree, grid: Element) -> Array:
    geometry = _sole(tree, grid, "Geometry")
    kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if kind not in ("XY", "XYZ"):
        raise Unusual
    return tree.values(geometry).reshape(-1, len(kind))


def _cells(tree: Tree, grid: Element) -> tuple[Kind, Array]:
    topology = _sole(tree, grid, "Topology")
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    if found := re.fullmatch(r"(\w{3})[a-z]*_(\d+)", name):
        kind, size = _CURVED.get(found[1]), int(found[2])
    else:
        kind, size = _TOPOLOGIES.get(name, (None, 0))
    if kind is None or topology.get("Order") or not tree.children(topology, "DataItem"):
        raise Unusual
    size = int(topology.get("NodesPerElement", size)) if name.startswith("poly") else size
    rows = as_integers(tree.values(topology)).astype(np.int64).reshape(-1, size)
    return kind, rows - int(topology.get("BaseOffset", 0))


def _add_grid(tree: Tree, grid: Element, mesh: Contents, *, tags: bool) -> None:
    """Add a grid's cells and values. With `tags`, a further grid's lone labels become groups."""
    kind, cells = _cells(tree, grid)
    part = Elements.alike(kind, cells)
    check_indices(part, len(mesh.points))
    point: Arrays = {}
    for node in tree.children(grid, "Attribute"):
        with expendable(name := node.get("Name") or "unnamed"):
            place, values = _attribute(tree, node, cells, len(mesh.points))
            arrays = {"point": point, "cell": part.data, "corner": part.corner}[place]
            arrays.setdefault(name, values[:, 0] if values.shape[1] == 1 else values)
    mesh.point |= {name: values for name, values in point.items() if name not in mesh.point}
    lists_its_own = grid.find("Topology") is not None and grid.find("Time") is None
    if tags and mesh.elements and lists_its_own and len(part.data) == 1:
        (values,) = part.data.values()
        if values.ndim == 1 and np.array_equal(values, labels := values.astype(np.int32)):
            taken = any("group" in p.data for p in mesh.elements if _are_alike(p, part))
            part.data = part.data if taken else {"group": labels}
    for i, other in enumerate(mesh.elements):
        if _are_alike(other, part):
            mesh.elements[i] = _merged(other, part)
            return
    mesh.elements += [part] if len(cells) else []


def _are_alike(first: Elements, second: Elements) -> bool:
    return bool(first.kinds == second.kinds) and np.array_equal(first.sizes[:1], second.sizes[:1])


def _merged(old: Elements, new: Elements) -> Elements:
    """Both lists of elements, each element once. Earlier values stand."""
    if np.array_equal(old.vertices, new.vertices):
        old.data |= {name: v for name, v in new.data.items() if name not in old.data}
        old.corner |= {name: v for name, v in new.corner.items() if name not in old.corner}
        return old
    count = len(old.sizes)
    rows = np.concatenate([old.vertices, new.vertices]).reshape(-1, old.sizes[0])
    firsts = first_equal_rows(np.sort(rows, axis=1))[count:]
    fresh = new.subset(firsts >= count)
    counts = [count, len(fresh.sizes)]
    merged = Elements.alike(
        Kind(int(old.kinds)), np.vstack([rows[:count], rows[count:][firsts >= count]])
    )
    merged.data = stacked([old.data, fresh.data], counts)
    merged.corner = stacked([old.corner, fresh.corner], [len(old.vertices), len(fresh.vertices)])
    for name in set(new.data) - set(old.data):
        merged.data[name][firsts[firsts < count]] = new.data[name][firsts < count]
    return merged


def _attribute(tree: Tree, node: Element, cells: Array, count: int) -> tuple[str, Array]:
    """Where an attribute's values lie, and those values with a row for each place."""
    if node.get("ItemType") == "FiniteElementFunction":
        return _function(tree, node, cells, count)
    centre = node.get("Center", "Node").lower()
    if centre not in ("node", "cell"):
        raise FileError(f"it lies on no point or cell, but on {centre!r}")
    values, rows = tree.values(node), count if centre == "node" else len(cells)
    if values.size % max(rows, 1) or (values.ndim > 1 and len(values) not in (1, rows)):
        raise FileError(f"it has {len(values):,} rows for {rows:,} {centre}s")
    shaped = values if values.ndim > 2 else values.reshape(rows, -1)
    return "point" if centre == "node" else "cell", shaped


def _function(tree: Tree, node: Element, cells: Array, count: int) -> tuple[str, Array]:
    """A Lagrange function of a FEniCS checkpoint, at the vertices or in the cells.

    Each cell lists its degrees of freedom one component after another, with its vertices' first.
    """
    family, degree = node.get("ElementFamily"), int(node.get("ElementDegree", 1))
    n = {"triangle": 2, "tetrahedron": 3}.get(node.get("ElementCell", ""))
    if family not in ("CG", "DG") or n is None or cells.shape[1] != n + 1:
        raise FileError(f"its element {family} is no Lagrange element on simplices")
    freedoms, values, *_ = map(tree.array, tree.children(node, "DataItem"))
    table = as_integers(freedoms).reshape(len(cells), -1, comb(n + degree, n))
    at_corners = values.ravel()[table[:, :, : n + 1]].transpose(0, 2, 1)
    if degree == 0:
        return "cell", at_corners[:, 0]
    if family == "DG":
        return "corner", at_corners.reshape(cells.size, -1)
    at_points = blank(at_corners[:, 0], count)
    at_points[cells] = at_corners
    return "point", at_points
