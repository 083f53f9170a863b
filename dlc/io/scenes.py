"""Flattening a scene, in which nodes place meshes and other nodes, into one mesh."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

import numpy as np

from dlc._arrays import Array
from dlc.errors import FileError
from dlc.io.contents import Arrays, Contents, Elements, Kind, numbered, picked, stacked
from dlc.io.source import Source

_BYTES_PER_PLACEMENT = 256


@dataclass
class Shape:
    """Triangles (C, 3) on points (V, 3), with arrays as in MeshData, and labels for them all."""

    points: Array
    triangles: Array
    point: Arrays = field(default_factory=dict)
    cell: Arrays = field(default_factory=dict)
    corner: Arrays = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)


@dataclass
class Node:
    """Some shapes, and other nodes, each under a (4, 4) matrix that acts on columns.

    Shapes that are `in_place` have their final coordinates already.
    """

    shapes: list[Shape] = field(default_factory=list)
    children: list[tuple[Hashable, Array]] = field(default_factory=list)
    in_place: bool = False


def flatten(nodes: Mapping[Hashable, Node], root: Hashable, source: Source) -> Contents:
    """Every shape that the root reaches, at every place where it appears."""
    placements = _placements(nodes, root, source)
    placed = [
        _placed(
            shape, np.broadcast_to(np.eye(4), matrices.shape) if nodes[key].in_place else matrices
        )
        for key, matrices in placements.items()
        for shape in nodes[key].shapes
    ]
    if not placed:
        raise FileError("the scene has no faces")
    vertices, cells = [len(s.points) for s in placed], [len(s.triangles) for s in placed]
    offsets = np.cumsum([0, *vertices])
    triangles = np.concatenate([s.triangles + at for s, at in zip(placed, offsets, strict=False)])
    elements = Elements.alike(Kind.POLYGON, triangles, stacked([s.cell for s in placed], cells))
    corner = stacked([shape.corner for shape in placed], cells)
    elements.corner = {name: v.reshape(-1, *v.shape[2:]) for name, v in corner.items()}
    points = np.concatenate([shape.points for shape in placed])
    contents = Contents(points, [elements], stacked([shape.point for shape in placed], vertices))
    counts = [len(matrices) for matrices in placements.values()]
    bodies = [
        np.repeat(first + np.arange(count), len(shape.points))
        for key, first, count in zip(placements, np.cumsum([0, *counts]), counts, strict=False)
        for shape in nodes[key].shapes
    ]
    if sum(len(matrices) for key, matrices in placements.items() if nodes[key].shapes) > 1:
        contents.bodies = np.concatenate(bodies)
    for name in dict.fromkeys(name for shape in placed for name in shape.labels):
        tags, names = numbered([shape.labels.get(name, "") for shape in placed])
        if names:
            elements.data[name], contents.names[name] = np.repeat(tags, cells), names
    return contents


def _placements(
    nodes: Mapping[Hashable, Node], root: Hashable, source: Source
) -> dict[Hashable, Array]:
    """(N, 4, 4) world matrices of each node. They are counted first, as they can be 2ⁿ."""
    graph = {key: [child for child, _ in node.children] for key, node in nodes.items()}
    if missing := [
        child for children in graph.values() for child in children if child not in nodes
    ]:
        raise FileError(f"the scene refers to {missing[0]!r}, which the file does not define")
    try:
        order = [*TopologicalSorter(graph).static_order()][::-1]
    except CycleError as error:
        raise FileError("some part of the scene contains itself") from error
    counts = dict.fromkeys(nodes, 0) | {root: 1}
    for key in order:
        for child in graph[key]:
            counts[child] += counts[key]
    copies = [(counts[key], shape) for key in nodes for shape in nodes[key].shapes]
    source.limits._check_cells(sum(count * len(shape.triangles) for count, shape in copies))
    source.unpack(sum(n * (shape.points.nbytes + shape.triangles.nbytes) for n, shape in copies))
    source.unpack(_BYTES_PER_PLACEMENT * sum(counts.values()))
    found: dict[Hashable, list[Array]] = {key: [] for key in nodes} | {root: [np.eye(4)[None]]}
    for key in filter(counts.get, order):
        found[key] = [np.concatenate(found[key])]
        for child, matrix in nodes[key].children:
            found[child].append(found[key][0] @ matrix)
    return {key: found[key][0] for key in nodes if counts[key]}


def turned_normals(normals: Array, linear: Array) -> Array:
    """(N · V, 3) unit normals, from (V, 3) or (N, V, 3) under each of the (N, 3, 3) matrices."""
    cofactors = np.cross(linear[:, [1, 2, 0]], linear[:, [2, 0, 1]])
    turned = normals @ cofactors.mT * np.where(np.linalg.det(linear) < 0, -1, 1)[:, None, None]
    lengths = np.linalg.norm(turned, axis=2, keepdims=True)
    return (turned / np.where(lengths > 0, lengths, 1)).reshape(-1, 3)


def _placed(shape: Shape, matrices: Array) -> Shape:
    """A copy of the shape under each matrix. A mirror image is rewound, to face outward still."""
    count, triangles = len(shape.points), shape.triangles.astype(np.int64)
    if len(triangles) and not 0 <= triangles.min() <= triangles.max() < count:
        raise FileError(f"a triangle has a vertex index out of range 0 to {count - 1}")
    linear, copies = matrices[:, :3, :3], len(matrices)
    mirrored = np.linalg.det(linear) < 0
    corners = np.where(mirrored[:, None, None], [0, 2, 1], [0, 1, 2])
    rows = np.arange(len(triangles))[:, None]
    point = picked(shape.point, np.tile(np.arange(count), copies))
    if "normal" in point and (linear != np.eye(3)).any():
        point["normal"] = turned_normals(shape.point["normal"], linear)
    return Shape(
        (shape.points @ linear.mT + matrices[:, None, :3, 3]).reshape(-1, 3),
        (triangles[rows, corners] + count * np.arange(copies)[:, None, None]).reshape(-1, 3),
        point,
        picked(shape.cell, np.tile(rows.ravel(), copies)),
        {n: v[rows, corners].reshape(-1, *v.shape[1:]) for n, v in shape.corner.items()},
        shape.labels,
    )
