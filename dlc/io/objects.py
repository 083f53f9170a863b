"""Our meshes as trimesh, PyVista and meshio objects."""

from __future__ import annotations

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
) -> trimesh.Trimesh:
    """A mesh as a trimesh object, with its colours, UVs and arrays. `dlc.load` takes it back.

    Args:
        mesh: a surface, or tetrahedra, of which the boundary is taken.
        point_data, cell_data, hinge_data: further arrays, as in `dlc.save`.

    Returns:
        A Trimesh that is not processed, so that vertices keep their numbers. Its arrays are copies,
        in `vertex_attributes` and `face_attributes`.

    Raises:
        MeshError: if the mesh has no coordinates or a dimension above 3, or an array does not fit.

    Example:
        >>> import dlc
        >>> print(round(dlc.io.to_trimesh(dlc.shapes.cube()).volume, 9))
        8.0
    """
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
) -> pyvista.PolyData | pyvista.UnstructuredGrid:
    """A mesh as a PyVista object, with its arrays. `dlc.load` takes it back.

    Args:
        mesh: a surface, or tetrahedra.
        point_data, cell_data, hinge_data: further arrays, as in `dlc.save`.

    Returns:
        PolyData for a surface, or an UnstructuredGrid, with copies of the arrays. Cell i is simplex
        i: tagged facets and lines for hinge data come after the tetrahedra, and a surface's tagged
        edges are left out.

    Raises:
        MeshError: if the mesh has no coordinates or a dimension above 3, or an array does not fit.

    Example:
        >>> import dlc
        >>> cube = dlc.shapes.cube()
        >>> surface = dlc.io.to_pyvista(cube, hinge_data={"deficit": dlc.curvature(cube).deficit})
        >>> surface.point_data.keys()
        ['deficit']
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
) -> meshio.Mesh:
    """A mesh as a meshio object, with its arrays. `dlc.load` takes it back.

    Args:
        mesh: a surface, or tetrahedra.
        point_data, cell_data, hinge_data: further arrays, as in `dlc.save`.

    Returns:
        A Mesh with blocks of cells, of tagged facets, and of lines for hinge data. Its arrays are
        copies.

    Raises:
        MeshError: if the mesh has no coordinates or a dimension above 3, or an array does not fit.

    Example:
        >>> import dlc
        >>> dlc.io.to_meshio(dlc.shapes.grid(3, divisions=1)).cells_dict["tetra"].shape
        (6, 4)
    """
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
