"""Reading Gmsh's $Periodic, of which only the distinct affine maps are kept."""

import numpy as np

from dlc._arrays import Array
from dlc.errors import FileError
from dlc.geometry.coincidence import extent
from dlc.geometry.periodic import PERIODIC, periodic_text
from dlc.io.cursors import Binary, Cursor, Text
from dlc.io.numbering import Numbering
from dlc.io.text import plain

_SAME = 1e-7  # maps that differ by less, relative to the mesh, are one

Link = tuple[int, Array, Array]  # a dimension, 16 numbers or none, and pairs of a copy and its node


def read_links(cursor: Cursor, version: float, size_type: str) -> list[Link]:
    """The links between entities. Version 2 writes them as text, even in a binary file."""
    if isinstance(cursor, Binary) and version < 4:
        start = cursor.at
        cursor.at = cursor.data.index(b"$EndPeriodic", start)
        cursor = Text(plain(cursor.data[start : cursor.at]))
    counted, links = "i4" if version == 4 else size_type, []
    for _ in range(cursor.take(1, counted, "periodic links")[0]):
        dimension, size = cursor.take(3, "i4", "tags")[0], 0
        if version > 4:
            size = int(cursor.take(1, counted, "counts")[0])
        elif cursor.peek() in (b"Affine", b"-1"):
            size = 16
            cursor.at += 1
        affine = cursor.take(size, "f8", "numbers of a map")
        count = int(cursor.take(1, size_type, "counts")[0])
        pairs = cursor.table(count, [(counted, 2)], "periodic nodes")[0]
        links.append((int(dimension), affine, pairs))
    return links


def periodic_header(links: list[Link], nodes: Numbering, points: Array) -> dict[str, str]:
    """The distinct maps of the links of the highest dimension, from which the others follow."""
    top, maps = max((link[0] for link in links), default=0), list[Array]()
    for _, affine, pairs in (link for link in links if link[0] == top):
        rows = nodes.rows(pairs)
        copies, originals = points[rows[(rows >= 0).all(axis=1)].T]
        if len(affine):
            matrix = affine.reshape(4, 4)[:3]
        elif len(copies) and np.ptp(copies - originals, axis=0).max() <= _SAME * extent(points):
            matrix = np.column_stack([np.eye(3), (copies - originals).mean(axis=0)])
        else:
            raise FileError("a link gives no map, and its nodes differ by no translation")
        if not np.isfinite(matrix).all():
            raise FileError("a map is not finite")
        scales = [1, 1, 1, extent(points)]
        if not any((np.abs(matrix - known) <= _SAME * np.array(scales)).all() for known in maps):
            maps.append(matrix)
    return {PERIODIC: periodic_text(np.array(maps))} if maps else {}
