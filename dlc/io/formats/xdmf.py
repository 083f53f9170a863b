"""Writing XDMF as FEniCSx lays it out: a grid of cells, and one of tagged facets on its points."""

import io
from html import escape
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc.io.contents import NOTES, Arrays
from dlc.io.export import Export
from dlc.io.formats import plain_name
from dlc.io.markup import attribute, legible
from dlc.io.packing import Packer

_TOPOLOGIES = {2: "PolyLine", 3: "Triangle", 4: "Tetrahedron"}
_ATTRIBUTES = {1: "Scalar", 2: "Vector", 3: "Vector", 6: "Tensor6", 9: "Tensor"}
_NUMBERS = {"i": "Int", "u": "UInt", "f": "Float"}


def write(file: BinaryIO, export: Export) -> None:
    """Write the grids "mesh" and "facet_tags", with their numbers in an .h5 file beside them."""
    import h5py

    hinge, export.arrays["hinge"] = export.arrays["hinge"], {}
    packer = Packer(export, storable=_storable, spelling=legible)
    point = packer.columns("point")
    blocks, columns = packer.elements()
    export.arrays["hinge"] = hinge
    name = Path(plain_name(export.path)).stem.replace(":", "_") + ".h5"
    with h5py.File(heavy := io.BytesIO(), "w") as store:
        writer = _Writer(store, name)
        geometry = f'<Geometry GeometryType="XYZ">{writer.item(export.points)}</Geometry>'
        grids = [
            [
                f'<Grid Name="{label}" GridType="Uniform">',
                writer.topology(block),
                geometry,
                *writer.attributes(arrays, "Cell"),
                *writer.attributes(point if label == "mesh" else {}, "Node"),
                "</Grid>",
            ]
            for label, block, arrays in zip(("mesh", "facet_tags"), blocks, columns, strict=False)
        ]
    export.beside[name] = heavy.getvalue()
    notes = (packer.notes() or b"{}").decode().replace("--", "-\\u002d").replace("--", "-\\u002d")
    lines = [
        '<?xml version="1.0"?>',
        '<Xdmf Version="3.0">',
        f"<!-- {NOTES} {notes} -->",
        "<Domain>",
    ]
    lines += [*(line for grid in grids for line in grid), "</Domain>", "</Xdmf>\n"]
    file.write("\n".join(lines).encode())


def _storable(values: Array) -> Any:
    """Readers know integers of 1, 4 and 8 bytes."""
    return np.int32 if values.dtype.kind in "iu" and values.dtype.itemsize < 4 else values.dtype


class _Writer:
    """Puts arrays in the HDF5 file, and spells the elements that refer to them."""

    def __init__(self, store: Any, name: str) -> None:
        self._store, self._name = store, name

    def item(self, values: Array) -> str:
        key = f"data{len(self._store)}"
        self._store.create_dataset(key, data=values, track_times=False)
        return (
            f'<DataItem Dimensions="{" ".join(map(str, values.shape))}" '
            f'NumberType="{_NUMBERS[values.dtype.kind]}" Precision="{values.dtype.itemsize}" '
            f'Format="HDF">{escape(self._name)}:/{key}</DataItem>'
        )

    def topology(self, cells: Array) -> str:
        count, size = cells.shape
        return (
            f'<Topology TopologyType="{_TOPOLOGIES[size]}" NumberOfElements="{count}" '
            f'NodesPerElement="{size}">{self.item(cells.astype(np.int64))}</Topology>'
        )

    def attributes(self, arrays: Arrays, centre: str) -> list[str]:
        """The groups come first, since FEniCSx takes a grid's first attribute for its tags."""
        return [
            f"<Attribute{attribute('Name', name)} "
            f'AttributeType="{_ATTRIBUTES.get(values.size // len(values), "Matrix")}" '
            f'Center="{centre}">{self.item(values)}</Attribute>'
            for name, values in sorted(arrays.items(), key=lambda item: item[0] != "group")
        ]
