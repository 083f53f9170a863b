"""Our meshes as trimesh, PyVista and meshio objects."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dlc.errors import MeshError
from dlc.geometry.manifold import Manifold
from dlc.io.contents import NOTES, Arrays
from dlc.io.export import Export, Given
from dlc.io.formats.vtk_cells import vtk_arrays
from dlc.io.packing import Packer

if TYPE_CHECKING:
    import meshio
    import pyvista
    import trimesh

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
