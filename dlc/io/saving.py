"""`dlc.save`: a mesh and values on it, written whole or not at all."""

from __future__ import annotations

import io
import os
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from dlc._notices import collect_notices, notify
from dlc.errors import FileError
from dlc.geometry.manifold import Manifold
from dlc.io.atomic import atomic_path, check_writable
from dlc.io.export import Export, Given
from dlc.io.formats import DECKS, WRITABLE, WRITERS, module_for, suffix_of

_ANY_MESH = {".npz", ".csv"}
_VOLUMES = {".vtu", ".vtk", ".msh", ".mesh", ".meshb", ".vtp", ".ply"}  # the last two hold edges
_VOLUMES |= {*DECKS, ".xdmf", ".xmf"}
_VOLUMES |= {suffix for suffix, library in WRITERS.items() if library in ("meshio", "pyvista")}


def save(
    path: str | os.PathLike[str],
    mesh: Manifold,
    *,
    point_data: Given = None,
    cell_data: Given = None,
    hinge_data: Given = None,
    quadratic: bool = False,
) -> None:
    """Write a mesh with its data. What the format cannot hold is named in a `dlc.Notice` warning.

    Args:
        path: the file, whose suffix picks the format; ".gz" may follow it. One that exists is
            replaced only by a whole new one.
        mesh: the manifold.
        point_data: further arrays with a row for each vertex.
        cell_data: further arrays with a row for each simplex.
        hinge_data: arrays with a row for each of `mesh.dual.hinges`. On a surface they are written
            as point data, and for tetrahedra on line cells.
        quadratic: in an Abaqus or Nastran deck, give each element a node at the middle of each
            edge. Tetrahedra of first order are much too stiff in bending.

    Returns:
        Nothing. Some formats put further files beside `path`: a .sol, an .h5, materials.

    Raises:
        FileError: if the file cannot be written, or the format cannot hold this kind of mesh.
        MeshError: if an array does not fit the mesh.
        DependencyError: if the format needs a package that is not installed.

    Example:
        >>> import dlc, tempfile
        >>> ball = dlc.shapes.icosphere(level=0)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     dlc.save(f"{folder}/ball.vtu", ball, cell_data={"area": ball.volumes})
        ...     list(dlc.load(f"{folder}/ball.vtu").data.cell)
        ['area']
    """
    suffix = suffix_of(Path(path))
    export = Export.of(mesh, suffix, point_data, cell_data, hinge_data)
    check_output(path, mesh)
    if quadratic and suffix not in DECKS:
        raise FileError(f"cannot write {path}: only {' '.join(sorted(DECKS))} can be quadratic")
    export.path, export.quadratic = Path(path), quadratic
    with collect_notices() as notices, ExitStack() as files:
        # The new file is not opened with "wb": ext4 flushes a truncated file when it is closed.
        with files.enter_context(atomic_path(path)).open("r+b") as file:
            try:
                _write(file, export)
            except FileError as error:
                raise FileError(f"cannot write {path}: {error}") from error
        _write_beside(export, files)
        export.report()
    for notice in notices:
        notify(notice)


def _write(file: BinaryIO, export: Export) -> None:
    if export.target in WRITERS:
        from dlc.io.libraries.writing import write
    else:
        write = module_for(export.target).write
    if export.path.suffix.lower() == ".gz":
        import gzip

        write(plain := io.BytesIO(), export)
        file.write(gzip.compress(plain.getbuffer(), 6, mtime=0))
    else:
        write(file, export)


def _write_beside(export: Export, files: ExitStack) -> None:
    """Write the files that go with the mesh. None takes its place until all are whole."""
    for name, content in export.beside.items():
        path = export.path.parent / name
        if path.is_file() and path.read_bytes() == content:
            continue
        if path.exists() and not export.path.exists():
            raise FileError(
                f"cannot write {export.path}: it comes with a {name}, and the one that is there "
                "belongs to something else; remove it, or choose another name"
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        files.enter_context(atomic_path(path)).write_bytes(content)


def check_output(
    path: str | os.PathLike[str],
    mesh: Manifold | None = None,
    *,
    suffixes: Collection[str] = WRITABLE,
) -> None:
    """Raise FileError now if `path` cannot be written, or its format cannot hold `mesh`."""
    suffix = suffix_of(Path(path))
    if suffix not in WRITABLE:
        suffix = Path(path).suffix.lower()  # pictures are not gzipped
    if suffix not in suffixes and not os.path.isdir(path):
        raise FileError(
            f"cannot write {path}: its suffix must name a format, one of "
            f"{' '.join(sorted(suffixes))}"
        )
    check_writable(path)
    if suffix in WRITERS:
        from dlc.io.libraries.packages import require_for

        require_for(suffix, WRITERS[suffix], f"writing {path}")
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
