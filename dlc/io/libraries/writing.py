"""Having a library write a file. What its format holds is learnt by reading the file again."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import collect_notices, notify
from dlc._process import temporary_folder
from dlc.errors import FileError
from dlc.geometry.coincidence import extent
from dlc.io import assembly
from dlc.io.contents import Arrays, Contents, Elements, Kind, stacked
from dlc.io.export import Export
from dlc.io.formats import WRITERS, plain_name
from dlc.io.geometry import COORDINATES, LENGTHS, TENSORS
from dlc.io.libraries.process import LIBRARY_BYTES, Call
from dlc.io.limits import Limits
from dlc.io.packing import Packer

_KINDS = {2: Kind.POLYLINE, 3: Kind.POLYGON, 4: Kind.TETRAHEDRON}
# In the other formats, tagged facets would be shells or beams of the structure.
_WITH_FACETS = {".vtkhdf", ".med", ".vol"}


def write(file: BinaryIO, export: Export) -> None:
    """Write the mesh, and leave in `export` whatever did not come back from the file."""
    library = WRITERS[export.target]
    if library in ("trimesh", "nibabel"):
        export.reduce_to_surface()
    contents = _contents(export)
    size = contents.points.nbytes + sum(values.nbytes for values in contents.point.values())
    size += sum(
        v.nbytes for part in contents.elements for v in (part.vertices, *part.data.values())
    )
    name = Path(plain_name(export.path)).stem + export.target
    failure, seconds = f"{library} could not write it", Limits()._most_seconds(4 * size)
    module, memory = f"{__package__}.round_trip", LIBRARY_BYTES + 500 * size
    call = Call(module, "write_and_read", (name, contents), failure, seconds, memory)
    with temporary_folder() as folder, collect_notices():
        back = assembly.assemble(call.run(folder), Limits(cells=2**62))
        written = {path.name: path.read_bytes() for path in folder.iterdir()}
    _compare(export, contents, back)
    file.write(written.pop(name))
    export.beside |= written


def _contents(export: Export) -> Contents:
    """The mesh with its arrays as plain columns, which are taken out of `export`."""
    corner, export.arrays["corner"] = export.arrays["corner"], {}
    hinge, export.arrays["hinge"] = export.arrays["hinge"], {}
    # Viewers of GIFTI take one column for a map.
    packer = Packer(export, widths=(1,) if export.target == ".gii" else None)
    if export.target == ".gii":  # nor could a metric be put together again from such columns
        export.geometry_kept = False
        for place in ("point", "cell"):
            for name in (COORDINATES, LENGTHS, TENSORS):
                export.arrays[place].pop(name, None)
    point = packer.columns("point")
    blocks, parts = packer.elements(facets=export.target in _WITH_FACETS)
    export.arrays["corner"], export.arrays["hinge"] = corner, hinge
    counts = [len(block) for block in blocks]
    cell, ends = stacked(parts, counts), np.cumsum([0, *counts])
    elements = [
        Elements.alike(_KINDS[block.shape[1]], block, {n: v[a:b] for n, v in cell.items()})
        for block, a, b in zip(blocks, ends, ends[1:], strict=False)
    ]
    header = {key: str(value) for key, value in export.header.items()}
    return Contents(np.array(export.points), elements, point, export.names, header)


def _compare(export: Export, sent: Contents, back: assembly.Draft) -> None:
    """Refuse a file whose cells are not the mesh's, and tell of anything else that has changed."""
    target, size = export.target, extent(sent.points) or 1.0
    error = np.inf
    if back.cells.shape == export.cells.shape:
        ours, theirs = _centres(sent.points, export.cells), _centres(back.points, back.cells)
        error = float(np.abs(ours - theirs).max())
    if error > 1e-4 * max(size, np.abs(sent.points).max()):
        raise FileError(f"{target} does not hold this kind of mesh; use .vtu, .msh or .npz")
    if error > 1e-10 * size:
        notify(
            f"{target} rounds coordinates, which moves cells by up to {error:.2g}, or "
            f"{error / size:.1g} of the mesh's size; .vtu keeps them exactly"
        )
    if len(back.points) != len(sent.points):
        notify(f"{target} does not keep the numbers of the vertices")
    places = [("point", sent.point, back.point), ("cell", sent.elements[0].data, back.cell)]
    if len(sent.elements) > 1:
        places.append(("facet", sent.elements[1].data, back.facet))
        if not len(back.facets):
            export.facets = sent.elements[1].vertices.reshape(-1, export.facets.shape[1])
    for place, given, found in places:
        export.arrays[place] |= _lost(target, place, given, found)
    for place in ("point", "cell"):  # the report speaks of the metric, not of the arrays for it
        for name in [
            n for n in export.arrays[place] if n.startswith((COORDINATES, LENGTHS, TENSORS))
        ]:
            export.geometry_kept = False
            del export.arrays[place][name]
    export.names = {key: tags for key, tags in export.names.items() if key not in back.names}
    export.header = {k: v for k, v in export.header.items() if back.header.get(k) != v}


def _centres(points: Array, cells: Array) -> Array:
    """The coordinates of the cells' centres, each sorted, as a format may reorder the cells."""
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    return np.sort(sum(points[corner] for corner in cells.T) / cells.shape[1], axis=0)


def _lost(target: str, place: str, given: Arrays, found: Arrays) -> Arrays:
    """The arrays that are not in the file. Those that are, but not exactly, get a notice."""
    lost = {}
    for name, values in given.items():
        if name not in found:
            if np.nan_to_num(values).any() or place == "point":  # or it only pads other elements
                lost[name] = values
        elif found[name].size == values.size:
            ours, theirs = np.sort(values, axis=None), np.sort(found[name], axis=None)
            if not np.allclose(ours, theirs, rtol=1e-10, atol=0, equal_nan=True):
                notify(f"{target} holds the {place} data {{}} with some rounding", about=name)
    return lost
