"""`dlc.save`: a mesh and values on it, written whole or not at all."""

import os
from collections.abc import Collection
from pathlib import Path

from dlc._notices import collect_notices, notify
from dlc.errors import FileError
from dlc.geometry.manifold import Manifold
from dlc.io.atomic import atomic_path, check_writable
from dlc.io.export import Export, Given
from dlc.io.formats import WRITABLE, module_for

_ANY_MESH = {".npz", ".csv"}
_VOLUMES = {".vtu", ".vtk", ".msh", ".mesh", ".meshb", ".vtp", ".ply"}  # the last two hold edges


def save(
    path: str | os.PathLike[str],
    mesh: Manifold,
    *,
    point_data: Given = None,
    cell_data: Given = None,
    hinge_data: Given = None,
) -> None:
    """Write a mesh with its data. What the format cannot hold is named in a `dlc.Notice` warning.

    Args:
        path: the file, whose suffix picks the format. One that exists is replaced only by a whole
            new one.
        point_data: further arrays with a row for each vertex.
        cell_data: further arrays with a row for each simplex.
        hinge_data: arrays with a row for each of `mesh.dual.hinges`. On a surface they are written
            as point data, and for tetrahedra on line cells.

    Raises:
        FileError: if the file cannot be written, or the format cannot hold this kind of mesh.
        MeshError: if an array does not fit the mesh.
    """
    suffix = Path(path).suffix.lower()
    export = Export.of(mesh, suffix, point_data, cell_data, hinge_data)
    check_output(path, mesh)
    # The new file is not opened with "wb": ext4 flushes a truncated file when it is closed.
    with collect_notices() as notices, atomic_path(path) as new, new.open("r+b") as file:
        try:
            module_for(suffix).write(file, export)
        except FileError as error:
            raise FileError(f"cannot write {path}: {error}") from error
        export.report()
    for notice in notices:
        notify(notice)


def check_output(
    path: str | os.PathLike[str],
    mesh: Manifold | None = None,
    *,
    suffixes: Collection[str] = WRITABLE,
) -> None:
    """Raise FileError now if `path` cannot be written, or its format cannot hold `mesh`."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes and not os.path.isdir(path):
        raise FileError(
            f"cannot write {path}: its suffix must name a format, one of "
            f"{' '.join(sorted(suffixes))}"
        )
    check_writable(path)
    if mesh is None or suffix not in WRITABLE - _ANY_MESH:
        return
    if mesh.points is None or mesh.dimension > 3:
        kind = "no coordinates" if mesh.points is None else f"dimension {mesh.dimension}"
        raise FileError(
            f"cannot write {path}: {suffix} cannot hold a mesh with {kind}; use .npz for the mesh, "
            "or .csv for the values"
        )
    if mesh.dimension == 3 and suffix not in _VOLUMES and not len(mesh.complex.boundary_facets):
        raise FileError(
            f"cannot write {path}: {suffix} holds surfaces, and this closed 3-manifold has none; "
            "use .vtu, .msh or .npz"
        )
