"""Parallel and structured VTK files, VTKHDF, Exodus and CGNS, through PyVista."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Contents
from dlc.io.damage import shortened
from dlc.io.formats.vtk_cells import SIMPLEX_TYPES
from dlc.io.images.image import Choice, image_of, is_image
from dlc.io.images.surfaces import surface_of
from dlc.io.object_contents import blocks_of, contents_of, named_objects
from dlc.io.source import ends_early

_IN_PIECES = (".pvtu", ".pvtp", ".cgns")


def read(name: str) -> Contents:
    """The file's data set, at its first time step."""
    with _listening():
        contents = _read(Path(name))
    contents.partitioned |= Path(name).suffix in _IN_PIECES
    return contents


def read_image(name: str, choice: Choice) -> Contents:
    """The chosen surfaces of an image volume. A single slice is a mesh as it stands."""
    with _listening():
        grid = pyvista.read(name)
    if not grid.n_points:
        raise FileError("it has no voxels")
    return surface_of(image_of(grid), choice) if is_image(grid) else contents_of(grid)


@contextmanager
def _listening() -> Iterator[None]:
    """VTK reports a damaged file only by printing, and hands over what it has read so far."""
    vtkOutputWindow.SetInstance(window := vtkStringOutputWindow())
    try:
        yield
    finally:
        _judge(window.GetOutput())


def _read(path: Path) -> Contents:
    if path.suffix == ".pvtp":
        from vtkmodules.vtkIOXML import vtkXMLPPolyDataReader

        surfaces = vtkXMLPPolyDataReader()  # PyVista has no reader of its own for this one
        surfaces.SetFileName(str(path))
        surfaces.Update()
        return contents_of(pyvista.wrap(surfaces.GetOutput()))
    if path.suffix == ".xdmf":
        return _xdmf(path)
    try:
        reader: Any = pyvista.get_reader(path)
    except ValueError:  # VTK lacks the format, and PyVista has other ways
        return contents_of(pyvista.read(path))
    if (steps := len(getattr(reader, "time_values", []))) > 1:
        notify(f"the file has {steps:,} time steps, and only the first was read")
    if isinstance(reader, pyvista.ExodusIIReader):
        return _exodus(path, reader)
    return contents_of(reader.read())


def _xdmf(path: Path) -> Contents:
    """PyVista's own reader fails on a file that has no times."""
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.Update()
    if (steps := len(reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) or ())) > 1:
        notify(f"the file has {steps:,} time steps, and only the first was read")
    grids = pyvista.wrap(reader.GetOutputDataObject(0))
    if isinstance(grids, pyvista.MultiBlock):
        return named_objects(_distinct(blocks_of(grids)))
    return contents_of(grids)


def _distinct(grids: Iterable[tuple[str, Contents]]) -> list[tuple[str, Contents]]:
    """XDMF repeats a mesh for each series of values on it. Keep one, with all the values."""
    found: dict[bytes, tuple[str, Contents]] = {}
    for name, grid in grids:
        key = b"".join(v.tobytes() for v in (grid.points, *(p.vertices for p in grid.elements)))
        first = found.setdefault(key, (name, grid))[1]
        first.point |= grid.point
        for part, same in zip(first.elements, grid.elements, strict=True):
            part.data |= same.data
    return list(found.values())


def _judge(printed: str) -> None:
    """Refuse the file if VTK has spoken of an error, and pass its warnings on."""
    for message in filter(str.strip, printed.split("\n\n")):
        words = shortened(re.sub(r"^.*, line \d+|\w+ \(0x\w+\):", "", message.strip()))
        if re.search(r"error|unexpected|premature", message, re.I):
            raise FileError(f"VTK finds the file cut or damaged: {words}")
        notify("VTK warns {}", about=words)


def _exodus(path: Path, reader: Any) -> Contents:
    """The blocks of elements as groups, on the file's own nodes, without any displacement."""
    _check_netcdf(path)
    reader.reader.SetSqueezePoints(False)
    reader.reader.SetApplyDisplacements(False)
    for name in [*reader.side_sets.names, *reader.node_sets.names]:
        notify("the set {} was left out", about=name)
    reader.side_sets.disable_all()
    blocks = reader.read()["Element Blocks"]
    contents, names = Contents(np.empty((0, 3)), []), dict[int, str]()
    for name, block in zip(blocks.keys(), blocks, strict=True):
        if block is not None and block.n_cells:
            block.field_data.clear()
            part = contents_of(block)
            contents.points, contents.point = part.points, part.point
            contents.elements += part.elements
            data = part.elements[0].data
            if (tags := data.pop("ObjectId")).any():
                data["group"] = tags
                names |= {} if name.startswith("Unnamed block") else {int(tags[0]): name}
    # meshio's files do not declare their layout, and VTK then gives stale memory for their values.
    if b"vals_nod_var1" in (whole := path.read_bytes()) and b"file_size" not in whole:
        import meshio

        contents.point = contents_of(meshio.exodus.read(path)).point
    contents.names = {"group": names} if names else {}
    return contents


def _check_netcdf(path: Path) -> None:
    """The netCDF library reads zeros beyond the end of a classic file, where SciPy's fails."""
    with path.open("rb") as file:
        if file.read(4) in (b"CDF\1", b"CDF\2"):
            from scipy.io import netcdf_file

            try:
                netcdf_file(path, mmap=False).close()
            except (ValueError, IndexError, TypeError) as error:
                raise ends_early("it is shorter than its netCDF header says") from error


def write(name: str, contents: Contents) -> None:
    """Write an unstructured grid with every array."""
    parts = contents.elements
    counted = [np.insert(p.vertices.reshape(-1, p.sizes[0]), 0, p.sizes[0], axis=1) for p in parts]
    types = np.concatenate([np.full(len(p.sizes), SIMPLEX_TYPES[p.sizes[0]]) for p in parts])
    grid = pyvista.UnstructuredGrid(np.concatenate(counted, axis=None), types, contents.points)
    for key, values in contents.point.items():
        grid.point_data.set_array(values, key)
    for key in parts[0].data:
        grid.cell_data.set_array(np.concatenate([part.data[key] for part in parts]), key)
    grid.save(name)
