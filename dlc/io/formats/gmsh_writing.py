"""Writing Gmsh's .msh as text.

Version 2.2 is read most widely, so it is the usual one. Version 4.1 is for what 2.2 does badly:
groups that overlap, for which it repeats elements; values on elements of two kinds, on which meshio
fails; and periodic faces, which need entities.
"""

import itertools
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.geometry.coincidence import first_equal_rows
from dlc.geometry.periodic import PERIODIC, periodic_maps, periodic_pairs
from dlc.geometry.sets import layer_name
from dlc.io.contents import Arrays, stacked
from dlc.io.export import Export
from dlc.io.packing import Packer
from dlc.io.text import one_line, write_rows

_SIMPLEX_TYPES = {2: 1, 3: 2, 4: 4}  # by number of vertices
_MOST_RUNS = 2000  # readers take a file block by block, so beyond this cells are sorted by entity


@dataclass
class _Simplices:
    """Elements of one dimension, with their labels, entities and layers of groups."""

    vertices: Array
    labels: Array
    entities: Array
    groups: Array

    @property
    def dimension(self) -> int:
        return self.vertices.shape[1] - 1


@dataclass
class _Link:
    """A periodic map (3, 4), its pairs of vertices, and the entities of its two sides."""

    affine: Array
    pairs: Array
    original: int
    copy: int


def entities_for(groups: Array) -> Array:
    """An entity for each row of layers, since Gmsh gives groups to whole entities.

    That of one group has the group's tag. Those of none or of several come after the last tag.
    """
    entities = groups[:, 0].astype(np.int64)
    others = (entities == 0) | groups[:, 1:].any(axis=1)
    if others.any():
        numbers = np.unique(first_equal_rows(groups[others]), return_inverse=True)[1]
        entities[others] = int(groups.max()) + 1 + numbers
    return entities


def write(file: BinaryIO, export: Export) -> None:
    """Write cells and tagged facets, with their groups and names, and every array as a field."""
    counts = {"cell": len(export.cells), "facet": len(export.facets)}
    counts["hinge"] = len(export.mesh.dual.hinges) if export.arrays["hinge"] else 0
    counts = {place: count for place, count in counts.items() if count}
    groups, entities, names = _take_tags(export, counts)
    tagged = ["entity", *map(layer_name, range(groups.shape[1]))] if groups.any() else ["entity"]
    packer = Packer(export, storable=lambda _: np.float64, widths=(1, 3, 9), spelling=_spelled)
    point = packer.columns("point")
    blocks, columns = packer.elements(reserved=tagged)
    cell = stacked(columns, list(counts.values()))
    labels, ends = np.arange(1, len(groups) + 1), np.cumsum(list(counts.values()))[:-1]
    split = (np.split(values, ends) for values in (labels, entities, groups))
    parts = [_Simplices(*fields) for fields in zip(blocks, *split, strict=True)]
    links = _links(export, parts)
    modern = bool(links) or groups.shape[1] > 1 or (len(parts) > 1 and bool(cell))
    file.write(b"$MeshFormat\n%b 0 8\n$EndMeshFormat\n" % (b"4.1" if modern else b"2.2"))
    if names:
        file.write(f"$PhysicalNames\n{len(names)}\n{''.join(names)}$EndPhysicalNames\n".encode())
    if modern:
        labels = _write_blocks(file, export.points, parts, links)
    else:
        _write_lists(file, export.points, parts)
    if links:
        _write_periodic(file, links, export.mesh.dimension - 1)
    _write_fields(file, "NodeData", point, np.arange(1, len(export.points) + 1))
    _write_fields(file, "ElementData", cell, labels)
    if (notes := packer.notes()) or modern:  # by its notes we know that labels give the order
        file.write(b"$DlcNotes\n%b\n$EndDlcNotes\n" % (notes or b"{}"))


def _take_tags(export: Export, counts: dict[str, int]) -> tuple[Array, Array, list[str]]:
    """The layers of groups and the entity of every element, and the lines that name groups."""
    taken = [export.take_groups(place, count) for place, count in counts.items()]
    depth = max(layers.shape[1] for layers, _ in taken)
    groups = np.concatenate([np.pad(g, ((0, 0), (0, depth - g.shape[1]))) for g, _ in taken])
    entities, start = entities_for(groups), 0
    for place, (layers, _) in zip(counts, taken, strict=True):
        if name := export.find(place, "entity"):
            own = export.arrays[place][name]
            _, firsts, inverse = np.unique(own, return_index=True, return_inverse=True)
            if own.min() > 0 and np.array_equal(layers[firsts][inverse], layers):
                entities[start : start + len(own)] = export.arrays[place].pop(name)
        start += len(layers)
    names = [
        f'{export.mesh.dimension - i} {tag} "{_spelled(name)}"\n'
        for i, (_, named) in enumerate(taken)
        for tag, name in named.items()
    ]
    return groups, entities, names


def _write_lists(file: BinaryIO, points: Array, parts: list[_Simplices]) -> None:
    file.write(b"$Nodes\n%d\n" % len(points))
    write_rows(file, "%d %r %r %r", np.arange(1, len(points) + 1), points)
    file.write(b"$EndNodes\n$Elements\n%d\n" % parts[-1].labels[-1])
    for part in parts:
        size = part.dimension + 1
        template = f"%d {_SIMPLEX_TYPES[size]} 2 %d %d" + " %d" * size
        write_rows(file, template, part.labels, part.groups, part.entities, part.vertices + 1)
    file.write(b"$EndElements\n")


def _write_blocks(
    file: BinaryIO, points: Array, parts: list[_Simplices], links: list[_Link]
) -> Array:
    """Write the mesh in version 4.1, and give the elements' labels in the order written."""
    _write_entities(file, points, parts, links)
    count, home = len(points), f"{parts[0].dimension} {parts[0].entities[0]}"
    file.write(f"$Nodes\n1 {count} 1 {count}\n{home} 0 {count}\n".encode())
    write_rows(file, "%d", np.arange(1, count + 1))
    write_rows(file, "%r %r %r", points)
    runs = [(part, rows) for part in parts for rows in _runs(part.entities)]
    total = parts[-1].labels[-1]
    file.write(f"$EndNodes\n$Elements\n{len(runs)} {total} 1 {total}\n".encode())
    for part, rows in runs:
        size, entity = part.dimension + 1, part.entities[rows[0]]
        file.write(f"{part.dimension} {entity} {_SIMPLEX_TYPES[size]} {len(rows)}\n".encode())
        write_rows(file, "%d" + " %d" * size, part.labels[rows], part.vertices[rows] + 1)
    file.write(b"$EndElements\n")
    return np.concatenate([part.labels[rows] for part, rows in runs])


def _runs(entities: Array) -> list[Array]:
    """The rows of each block of elements, which has one entity."""
    scattered = np.count_nonzero(np.diff(entities)) > _MOST_RUNS
    order = np.argsort(entities, kind="stable") if scattered else np.arange(len(entities))
    return np.split(order, np.flatnonzero(np.diff(entities[order])) + 1)


def _write_entities(
    file: BinaryIO, points: Array, parts: list[_Simplices], links: list[_Link]
) -> None:
    bounds = " ".join(map(repr, [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()]))
    # meshio needs a group on every entity or on none, so what is in no group gets the tag 0.
    none = [0] if any(part.groups.any() for part in parts) else []
    lines: list[list[str]] = [[], [], [], []]
    for part in parts:
        for entity, row in zip(*np.unique(part.entities, return_index=True), strict=True):
            tags = [tag for tag in part.groups[row].tolist() if tag] or none
            lines[part.dimension].append(" ".join(map(str, [entity, bounds, len(tags), *tags, 0])))
    last = max(part.entities.max() for part in parts)
    empty = [side for link in links for side in (link.original, link.copy) if side > last]
    lines[parts[0].dimension - 1] += [f"{entity} {bounds} 0 0" for entity in empty]
    counts = " ".join(str(len(some)) for some in lines)
    listed = [line for some in lines for line in some]
    file.write("\n".join(["$Entities", counts, *listed, "$EndEntities\n"]).encode())


def _links(export: Export, parts: list[_Simplices]) -> list[_Link]:
    """A link for each periodic map. A side that is no entity of tagged facets gets an empty one."""
    mesh, links = export.mesh, []
    fresh = itertools.count(max(int(part.entities.max()) for part in parts) + 1)

    def entity(side: Array) -> int:
        for part in parts[1:2]:
            within = np.isin(part.vertices, side).all(axis=1)
            whole = np.setdiff1d(part.entities[within], part.entities[~within])
            if len(whole) == 1 and part.dimension == mesh.dimension - 1:
                return int(whole[0])
        return next(fresh)

    for affine, pairs in zip(periodic_maps(mesh.data), periodic_pairs(mesh), strict=True):
        if len(pairs):
            links.append(_Link(affine, pairs, entity(pairs[:, 0]), entity(pairs[:, 1])))
        else:
            notify("a periodic map pairs no vertices any more, and was left out")
    export.header.pop(PERIODIC, None)
    return links


def _write_periodic(file: BinaryIO, links: list[_Link], dimension: int) -> None:
    file.write(b"$Periodic\n%d\n" % len(links))
    for link in links:
        matrix = " ".join(map(repr, [*link.affine.ravel().tolist(), 0, 0, 0, 1]))
        head = f"{dimension} {link.copy} {link.original}\n16 {matrix}\n{len(link.pairs)}\n"
        file.write(head.encode())
        write_rows(file, "%d %d", link.pairs[:, ::-1] + 1)
    file.write(b"$EndPeriodic\n")


def _write_fields(file: BinaryIO, section: str, arrays: Arrays, labels: Array) -> None:
    for name, values in arrays.items():
        width = values.size // len(values)
        file.write(f'${section}\n1\n"{name}"\n1\n0\n3\n0\n{width}\n{len(values)}\n'.encode())
        write_rows(file, "%d" + " %r" * width, labels, values[labels - 1])
        file.write(f"$End{section}\n".encode())


def _spelled(name: str) -> str:
    return one_line(name).replace('"', "'") or "_"
