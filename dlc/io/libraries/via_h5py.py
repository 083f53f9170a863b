"""XDMF, and the other files that an HDF5 file would have its reader open."""

import os
import re
from contextlib import suppress
from pathlib import Path

import h5py

from dlc.io.contents import Contents


def read(name: str) -> Contents:
    """An XDMF file. meshio reads a lone grid of mixed cells, and VTK structured grids and slabs."""
    from dlc.io.libraries import xdmf_grids, xdmf_tree

    with suppress(xdmf_tree.Unusual):
        return xdmf_grids.read(name)
    if len(re.findall(rb"<Grid\b", Path(name).read_bytes())) == 1:
        import meshio

        from dlc.io.object_contents import contents_of

        with suppress(meshio.ReadError, KeyError):
            return contents_of(meshio.xdmf.read(name))
    from dlc.io.libraries import via_pyvista

    return via_pyvista.read(str(Path(name).rename(Path(name).with_suffix(".xdmf"))))


def references(name: str) -> list[str]:
    """The files behind its external links, its virtual data sets and its external storage."""
    found: list[str] = []

    def visit(key: str, link: object) -> None:
        if isinstance(link, h5py.ExternalLink):
            found.append(link.filename)
        elif isinstance(link, h5py.HardLink) and isinstance(item := file[key], h5py.Dataset):
            found.extend(os.fsdecode(part[0]) for part in item.external or [])
            if item.is_virtual:
                found.extend(part.file_name for part in item.virtual_sources())

    with h5py.File(name, "r") as file:
        file.visititems_links(visit)
    return [reference for reference in found if reference != "."]
