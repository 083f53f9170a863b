"""Meshes as trimesh, PyVista and meshio objects."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from dlc._notices import notify
from dlc.errors import MeshError
from dlc.geometry.manifold import Manifold
from dlc.io.contents import Arrays, Contents, Elements, Kind, unsupported
from dlc.io.export import Export, Given
from dlc.io.formats.vtk_cells import vtk_arrays, vtk_elements
from dlc.io.packing import NOTES, Packer

if TYPE_CHECKING:
    import meshio
    import pyvista
    import trimesh

_MESHIO_KINDS = {
    r"vertex": Kind.POINT,
    r"line": Kind.POLYLINE,
    r"triangle|quad|polygon\d*": Kind.POLYGON,
    r"pixel": Kind.PIXEL,
    r"tetra": Kind.TETRAHEDRON,
    r"line\d+|VTK_LAGRANGE_CURVE": Kind.CURVED_LINE,
    r"triangle\d+|VTK_LAGRANGE_TRIANGLE": Kind.CURVED_TRIANGLE,
    r"quad\d+|VTK_LAGRANGE_QUADRILATERAL": Kind.CURVED_QUADRILATERAL,
    r"tetra\d+|VTK_LAGRANGE_TETRAHEDRON": Kind.CURVED_TETRAHEDRON,
}
_MESHIO_SIMPLICES = {2: "line", 3: "triangle", 4: "tetra"}


def to_trimesh(
    mesh: Manifold, *, point_data: Given = None, cell_data: Given = None, hinge_data: Given = None
) -> "trimesh.Trimesh":
    """A surface as an unprocessed Trimesh, with its colours, UVs and arrays, and these as well."""
    import trimesh

    export = _export(mesh, "trimesh", point_data, cell_data, hinge_data)
    export.reduce_to_surface()
    result = trimesh.Trimesh(export.points.copy(), export.cells.copy(), process=False)
    if (color := export.take("point", "color")) is not None:
        result.visual = trimesh.visual.ColorVisuals(result, vertex_colors=color.copy())
    elif (color := export.take("cell", "color")) is not None:
        result.visual = trimesh.visual.ColorVisuals(result, face_colors=color.copy())
    elif (uv := export.take("point", "uv")) is not None:
        result.visual = trimesh.visual.TextureVisuals(uv=uv.copy())
    packer = Packer(export)
    result.vertex_attributes.update(_copies(packer.columns("point")))
    result.face_attributes.update(_copies(packer.columns("cell", "corner")))
    if notes := packer.notes():
        result.metadata[NOTES] = notes.decode()
    export.report()
    return result


def to_pyvista(
    mesh: Manifold, *, point_data: Given = None, cell_data: Given = None, hinge_data: Given = None
) -> "pyvista.PolyData | pyvista.UnstructuredGrid":
    """A surface as PolyData, or tetrahedra as an UnstructuredGrid, with the arrays of `dlc.save`.

    Cell i is simplex i: tagged facets and lines for hinge data come after the tetrahedra, and a
    surface's tagged edges are left out.
    """
    import pyvista

    export = _export(mesh, "PyVista", point_data, cell_data, hinge_data)
    packer = Packer(export)
    point = packer.columns("point")
    blocks, cell = packer.joined_elements(facets=mesh.dimension == 3)
    counted = np.concatenate([np.insert(b, 0, b.shape[1], axis=1).ravel() for b in blocks])
    result: Any
    if mesh.dimension == 2:
        result = pyvista.PolyData(export.points.copy(), faces=counted)
    else:
        result = pyvista.UnstructuredGrid(counted, vtk_arrays(blocks)[2], export.points.copy())
    for attributes, arrays in ((result.point_data, point), (result.cell_data, cell)):
        for name, values in _copies(arrays).items():
            attributes.set_array(values, name)
    if notes := packer.notes():
        result.field_data[NOTES] = np.frombuffer(notes, np.uint8).copy()
    export.report()
    return result


def to_meshio(
    mesh: Manifold, *, point_data: Given = None, cell_data: Given = None, hinge_data: Given = None
) -> "meshio.Mesh":
    """A meshio Mesh with blocks of cells, of tagged facets, and of lines for hinge data."""
    import meshio

    export = _export(mesh, "meshio", point_data, cell_data, hinge_data)
    packer = Packer(export)
    point = packer.columns("point")
    blocks, cell = packer.joined_elements()
    ends = np.cumsum([len(block) for block in blocks])[:-1]
    result = meshio.Mesh(
        export.points.copy(),
        [(_MESHIO_SIMPLICES[block.shape[1]], block.copy()) for block in blocks],
        point_data=_copies(point),
        cell_data={name: np.split(values, ends) for name, values in _copies(cell).items()},
        info={NOTES: packer.notes().decode()},
    )
    export.report()
    return result


def _export(mesh: Manifold, library: str, *data: Given) -> Export:
    export = Export.of(mesh, library, *data)
    if mesh.points is None or mesh.dimension > 3:
        raise MeshError(f"{library} holds only triangles and tetrahedra that have coordinates")
    return export


def _copies(arrays: Arrays) -> Arrays:
    """Arrays that the other library may write to."""
    return {name: values.copy() for name, values in arrays.items()}


def contents_of(source: Any) -> Contents:
    """What another library's mesh holds. It is known by its class, so nothing is imported."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if "trimesh" in libraries and hasattr(source, "graph"):
        return _from_trimesh(source.to_mesh())
    if "trimesh" in libraries and hasattr(source, "vertices"):
        return _from_trimesh(source)
    if "pyvista" in libraries and hasattr(source, "combine"):
        return _from_pyvista(source.combine())
    if "pyvista" in libraries and hasattr(source, "cast_to_unstructured_grid"):
        return _from_pyvista(source)
    if "meshio" in libraries and hasattr(source, "cells"):
        return _from_meshio(source)
    raise MeshError(
        f"cannot load a {type(source).__name__}: give a path, or a trimesh, PyVista or meshio "
        "mesh; for arrays use dlc.Manifold.from_points"
    )


def _from_trimesh(mesh: Any) -> Contents:
    if not hasattr(mesh, "faces"):
        return Contents(np.asarray(mesh.vertices), [])
    point = _usable(mesh.vertex_attributes, len(mesh.vertices))
    cell = _usable(mesh.face_attributes, len(mesh.faces))
    if mesh.visual.kind == "vertex":
        point["color"] = np.asarray(mesh.visual.vertex_colors)
    elif mesh.visual.kind == "face":
        cell["color"] = np.asarray(mesh.visual.face_colors)
    elif getattr(mesh.visual, "uv", None) is not None:
        point |= _usable({"uv": mesh.visual.uv}, len(mesh.vertices))
    faces = Elements.alike(Kind.POLYGON, np.asarray(mesh.faces).reshape(-1, 3), cell)
    notes = mesh.metadata.get(NOTES, "").encode()
    return Contents(np.asarray(mesh.vertices), [faces], point, notes=notes)


def _from_pyvista(mesh: Any) -> Contents:
    grid = mesh.cast_to_unstructured_grid()
    contents = Contents(np.asarray(mesh.points), [], _usable(mesh.point_data, mesh.n_points))
    if grid.n_cells:
        data = _usable(mesh.cell_data, grid.n_cells)
        sizes = np.diff(np.asarray(grid.GetCells().GetOffsetsArray()))
        contents.elements.append(vtk_elements(grid.celltypes, grid.cell_connectivity, sizes, data))
    if NOTES in mesh.field_data:
        contents.notes = np.asarray(mesh.field_data[NOTES], np.uint8).tobytes()
    return contents


def _from_meshio(mesh: Any) -> Contents:
    contents = Contents(np.asarray(mesh.points), [], _usable(mesh.point_data, len(mesh.points)))
    for i, block in enumerate(mesh.cells):
        kinds = [kind for name, kind in _MESHIO_KINDS.items() if re.fullmatch(name, block.type)]
        if not kinds:
            raise unsupported([block.type])
        if len(block):
            data = _usable({name: parts[i] for name, parts in mesh.cell_data.items()}, len(block))
            contents.elements.append(Elements.alike(kinds[0], np.asarray(block.data), data))
    if "gmsh:physical" in mesh.cell_data:
        n = max(block.dim for block in mesh.cells)
        for key, dimension in {"gmsh:physical": n, "facet:gmsh:physical": n - 1}.items():
            pairs = {name: np.ravel(tag) for name, tag in mesh.field_data.items()}
            names = {int(p[0]): name for name, p in pairs.items() if list(p[1:]) == [dimension]}
            contents.names |= {key: names} if names else {}
    if isinstance(mesh.info, dict):
        contents.notes = mesh.info.get(NOTES, "").encode()
    elif NOTES in mesh.field_data:
        contents.notes = np.asarray(mesh.field_data[NOTES], np.uint8).tobytes()
    return contents


def _usable(arrays: Any, rows: int) -> Arrays:
    """Those of an object's arrays that have a row for each point or cell."""
    usable = {}
    for name, listed in arrays.items():
        values = np.asarray(listed)
        if values.shape[:1] == (rows,) and values.dtype.kind != "O":
            usable[str(name)] = values
        else:
            notify(f"the array {name!r} has no row for each point or cell, and was left out")
    return usable
