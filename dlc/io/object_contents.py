"""What a trimesh, PyVista or meshio object holds. It is known by its class, so none is imported."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import MeshError
from dlc.io.contents import (
    NOTES,
    OPENS_FACE,
    Arrays,
    Contents,
    Elements,
    Kind,
    concatenated,
    image_volume,
    numbered,
    unsupported,
    usable,
)
from dlc.io.formats.vtk_cells import POLYHEDRON, drop_ghosts, take_field_data, vtk_elements
from dlc.io.ragged import row_sums, spans, starts_of

_MESHIO_KINDS = {
    r"vertex": Kind.POINT,
    r"line": Kind.POLYLINE,
    r"triangle|quad|polygon\d*": Kind.POLYGON,
    r"pixel": Kind.PIXEL,
    r"tetra4?": Kind.TETRAHEDRON,
    r"hexahedron": Kind.HEXAHEDRON,
    r"wedge": Kind.PRISM,
    r"penta_prism": Kind.PENTAGONAL_PRISM,
    r"hexa_prism": Kind.HEXAGONAL_PRISM,
    r"pyramid": Kind.PYRAMID,
    r"polyhedron\d*": Kind.POLYHEDRON,
    r"line\d+|VTK_LAGRANGE_CURVE": Kind.CURVED_LINE,
    r"triangle\d+|VTK_LAGRANGE_TRIANGLE": Kind.CURVED_TRIANGLE,
    r"quad\d+|VTK_LAGRANGE_QUADRILATERAL": Kind.CURVED_QUADRILATERAL,
    r"tetra\d+|VTK_LAGRANGE_TETRAHEDRON": Kind.CURVED_TETRAHEDRON,
    r"hexahedron\d+|VTK_LAGRANGE_HEXAHEDRON": Kind.CURVED_HEXAHEDRON,
    r"wedge\d+|VTK_LAGRANGE_WEDGE": Kind.CURVED_PRISM,
    r"pyramid\d+|VTK_LAGRANGE_PYRAMID": Kind.CURVED_PYRAMID,
}


def contents_of(source: Any) -> Contents:
    """The points, elements and data of another library's mesh."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if "trimesh" in libraries and hasattr(source, "graph"):
        return named_objects(list(_instances(source)))
    if "trimesh" in libraries and hasattr(source, "vertices"):
        return _from_trimesh(source)
    if "pyvista" in libraries and hasattr(source, "combine"):
        return named_objects(list(blocks_of(source)))
    if "pyvista" in libraries and hasattr(source, "n_partitions"):
        whole = concatenated([contents_of(part) for part in source if part is not None])
        whole.partitioned = len(source) > 1
        return whole
    if "pyvista" in libraries and hasattr(source, "cast_to_unstructured_grid"):
        return _from_pyvista(source)
    if "meshio" in libraries and hasattr(source, "cells"):
        return _from_meshio(source)
    raise MeshError(
        f"cannot load a {type(source).__name__}: give a path, or a trimesh, PyVista or meshio "
        "mesh; for arrays use dlc.Manifold.from_points"
    )


def named_objects(objects: list[tuple[str, Contents]]) -> Contents:
    """Several objects as one mesh, whose array "object" tells them apart."""
    tags, names = numbered([name for name, _ in objects])
    several = len(objects) > 1
    for tag, (_, contents) in zip(tags, objects, strict=True):
        for part in contents.elements if several else []:
            part.data["object"] = np.full(len(part.sizes), tag)
    whole = concatenated([contents for _, contents in objects])
    whole.names |= {"object": names} if several else {}
    return whole


def _instances(scene: Any) -> Iterator[tuple[str, Contents]]:
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        if not hasattr(scene.geometry[name], "faces"):
            notify("the points or lines {} were left out", about=str(node))
            continue
        contents = _from_trimesh(scene.geometry[name])
        contents.points = contents.points @ matrix[:3, :3].T + matrix[:3, 3]
        if np.linalg.det(matrix[:3, :3]) < 0:  # a mirror image is rewound, to face outward still
            faces = contents.elements[0]
            faces.vertices = faces.vertices.reshape(-1, 3)[:, ::-1].ravel()
        yield str(node), contents


def blocks_of(blocks: Any) -> Iterator[tuple[str, Contents]]:
    """The name and contents of each block of a MultiBlock, however deep, that has points."""
    for name, block in zip(blocks.keys(), blocks, strict=True):
        if hasattr(block, "combine"):
            yield from blocks_of(block)
        elif block is not None and len((contents := contents_of(block)).points):
            yield str(name), contents


def _from_trimesh(mesh: Any) -> Contents:
    if not hasattr(mesh, "faces"):
        return Contents(np.asarray(mesh.vertices), [])
    point = usable(mesh.vertex_attributes, len(mesh.vertices))
    cell = usable(mesh.face_attributes, len(mesh.faces))
    if mesh.visual.kind == "vertex":
        point["color"] = np.asarray(mesh.visual.vertex_colors)
    elif mesh.visual.kind == "face":
        cell["color"] = np.asarray(mesh.visual.face_colors)
    elif getattr(mesh.visual, "uv", None) is not None:
        point |= usable({"uv": mesh.visual.uv}, len(mesh.vertices))
    faces = Elements.alike(Kind.POLYGON, np.asarray(mesh.faces).reshape(-1, 3), cell)
    notes = mesh.metadata.get(NOTES, "").encode()
    return Contents(np.asarray(mesh.vertices), [faces], point, notes=notes)


def _from_pyvista(mesh: Any) -> Contents:
    if mesh.IsA("vtkImageData") and min(mesh.dimensions) > 1:
        raise image_volume()
    if not mesh.n_points:
        return Contents(np.empty((0, 3)), [])
    grid = mesh.cast_to_unstructured_grid()
    contents = Contents(np.array(grid.points), [], usable(grid.point_data, grid.n_points))
    if grid.n_cells:
        types, data = np.array(grid.celltypes), usable(grid.cell_data, grid.n_cells)
        vertices, offsets = _lists(grid.GetCells())
        sizes, corner = np.diff(offsets), {}
        if (types == POLYHEDRON).any():
            vertices, sizes, corner[OPENS_FACE] = _with_faces(grid, types, vertices, sizes)
        contents.elements.append(vtk_elements(types, vertices, sizes, data))
        contents.elements[0].corner = corner
    drop_ghosts(contents)
    for name, values in mesh.field_data.items():
        take_field_data(contents, name, np.asarray(values).copy)
    return contents


def _lists(cells: Any) -> tuple[Array, Array]:
    """The items of a vtkCellArray, and where each list begins."""
    items, offsets = cells.GetConnectivityArray(), cells.GetOffsetsArray()
    return np.array(items, np.int64), np.array(offsets, np.int64)


def _with_faces(grid: Any, types: Array, vertices: Array, sizes: Array) -> tuple[Array, ...]:
    """The cells' vertices and sizes, with polyhedra spelled by their faces; where those open."""
    corners, face_offsets = _lists(grid.GetPolyhedronFaces())
    faces, cell_offsets = _lists(grid.GetPolyhedronFaceLocations())
    lengths = np.diff(face_offsets)[faces]
    listed = corners[spans(face_offsets[faces], lengths)]
    opens = np.zeros(len(vertices) + len(listed), np.bool_)
    opens[len(vertices) + starts_of(lengths)] = True
    totals = row_sums(lengths, np.diff(cell_offsets))
    starts = np.where(types == POLYHEDRON, len(vertices) + starts_of(totals), starts_of(sizes))
    sizes = np.where(types == POLYHEDRON, totals, sizes)
    entries = spans(starts, sizes)
    return np.concatenate([vertices, listed])[entries], sizes, opens[entries]


def _from_meshio(mesh: Any) -> Contents:
    contents = Contents(np.asarray(mesh.points), [], usable(mesh.point_data, len(mesh.points)))
    for i, block in enumerate(mesh.cells):
        if len(block):
            data = usable({name: parts[i] for name, parts in mesh.cell_data.items()}, len(block))
            contents.elements.append(_meshio_elements(block, data))
    if "gmsh:physical" in mesh.cell_data:
        n = max(block.dim for block in mesh.cells)
        for key, dimension in {"gmsh:physical": n, "facet:gmsh:physical": n - 1}.items():
            pairs = {name: np.ravel(tag) for name, tag in mesh.field_data.items()}
            names = {int(p[0]): name for name, p in pairs.items() if list(p[1:]) == [dimension]}
            contents.names |= {key: names} if names else {}
    else:
        for name in [*mesh.point_sets, *mesh.cell_sets]:
            if not name.startswith("gmsh:"):
                notify("the set {} was left out", about=name)
    if isinstance(mesh.info, dict):
        contents.notes = mesh.info.get(NOTES, "").encode()
    elif NOTES in mesh.field_data:
        contents.notes = np.asarray(mesh.field_data[NOTES], np.uint8).tobytes()
    return contents


def _meshio_elements(block: Any, data: Arrays) -> Elements:
    kinds = [kind for name, kind in _MESHIO_KINDS.items() if re.fullmatch(name, block.type)]
    if not kinds:
        raise unsupported([block.type])
    if kinds[0] != Kind.POLYHEDRON:
        rows = np.asarray(block.data)
        return Elements.alike(kinds[0], rows.astype(np.int64) if rows.dtype == "u8" else rows, data)
    faces = [face for cell in block.data for face in cell]  # meshio keeps these as lists
    lengths = np.array([len(face) for face in faces])
    opens = np.zeros(lengths.sum(), np.bool_)
    opens[starts_of(lengths)] = True
    sizes = row_sums(lengths, np.array([len(cell) for cell in block.data]))
    return Elements(Kind.POLYHEDRON, np.concatenate(faces), sizes, data, {OPENS_FACE: opens})
