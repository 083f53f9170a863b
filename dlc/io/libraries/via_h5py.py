"""The other files that an HDF5 file would have its reader open."""

import os

import h5py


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
