"""Geomview's OFF, with its variants for colours, normals, UVs and any number of coordinates."""

import re
from typing import BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Contents, Elements, Kind, as_color
from dlc.io.counted_lists import counted_rows
from dlc.io.cursors import Text, count_in
from dlc.io.export import Export
from dlc.io.ragged import spans, starts_of
from dlc.io.source import Source, ends_early
from dlc.io.text import as_integers, plain, uncommented, write_rows

# The keyword is optional, and some collections run it into the first count.
_KEYWORD = re.compile(rb"\s*(?:(ST)?(C)?(N)?(C)?(4)?(n)?OFF(\s+BINARY)?|(?=\d))", re.I)


def read(source: Source) -> Contents:
    """Vertices and polygons, with what follows them on their lines."""
    text = uncommented(plain(source.data))
    keyword = _KEYWORD.match(text)
    if not keyword:
        raise FileError("not an OFF file: it does not begin with 'OFF'")
    uv, color, normal, late_color, homogeneous, sized, binary = map(bool, keyword.groups())
    if binary:
        raise FileError("binary OFF cannot be read; export the mesh as text OFF or as PLY")
    words = Text(
        b" " * (keyword.end() - text.count(b"\n", 0, keyword.end())) + text[keyword.end() :]
    )
    d = count_in(words.word(), "coordinates") if sized else 3
    count, faces = count_in(words.word(), "vertices"), count_in(words.word(), "faces")
    edges = 0 if words.at in words.line_starts else count_in(words.word(), "edges")
    least = d + homogeneous + 3 * normal + 2 * uv
    lines = len(words.line_starts) - 1 - int(np.searchsorted(words.line_starts, words.at))
    if lines in (count + faces, count + faces + edges) and words.at in words.line_starts:
        table, polygons = _by_lines(words, count, faces, least)
    else:
        table, polygons = _by_words(words, count, faces, least + 4 * (color or late_color))
    points = table[:, :d] / table[:, [d]] if homogeneous else table[:, :d]
    contents = Contents(points, [polygons], unterminated=text[-1:].isdigit())
    rest = table[:, d + homogeneous :]
    if normal:
        contents.point["normal"], rest = rest[:, :3], rest[:, 3:]
    if uv:
        contents.point["uv"], rest = rest[:, -2:], rest[:, :-2]
    if rest.shape[1] in (3, 4):
        contents.point["color"] = as_color(rest)
    elif rest.shape[1]:
        contents.point["extra"] = rest
    return contents


def _by_lines(words: Text, count: int, faces: int, least: int) -> tuple[Array, Elements]:
    """The usual layout, a line for each vertex and face, which leaves room for colours."""
    values, widths = words.rows(count, "vertices")
    if count and not least <= widths.min() == widths.max():
        odd = np.argmax((widths < least) | (widths != np.median(widths)))
        raise FileError(f"vertex {odd} has {widths[odd]} numbers, unlike the others or the header")
    table = values.reshape(count, widths[0] if count else least)
    values, widths = words.rows(faces, "faces")
    firsts = starts_of(widths)
    sizes = as_integers(values[firsts])
    extra = widths - 1 - sizes
    if (short := (extra < 0) | (sizes < 0) | (extra > 4)).any():
        if np.argmax(short) == faces - 1 and extra[-1] < 0:
            raise ends_early("its last face is incomplete")
        raise FileError(f"face {np.argmax(short)} does not list as many vertices as it counts")
    polygons = Elements(Kind.POLYGON, as_integers(values[spans(firsts + 1, sizes)]), sizes)
    if (extra >= 3).any():
        given = (np.arange(extra.max()) < extra[:, None]) & (extra[:, None] >= 3)
        polygons.data["color"] = color = np.full(given.shape, 255, np.uint8)
        color[given] = as_color(values[spans(firsts + 1 + sizes, given.sum(axis=1))])
    elif faces and (extra == 1).all():
        polygons.data["color_index"] = values[firsts + 1 + sizes]
    elif extra.any():
        notify("numbers after the vertices of some faces were left out")
    return table, polygons


def _by_words(words: Text, count: int, faces: int, width: int) -> tuple[Array, Elements]:
    """Numbers that are spread over lines in any other way."""
    widths = np.diff(words.line_starts[np.searchsorted(words.line_starts, words.at) :])
    if len(widths) < count + faces and len(widths) > 1 and widths.max() <= width + 12:
        lined = widths[: min(count, len(widths) - 1)]
        if (lined == lined[0]).all() and lined[0] >= min(width, 3):
            raise ends_early(
                f"it promises {count:,} vertices and {faces:,} faces, and that count exceeds the "
                "file's size"
            )
    table = words.table(count, [(float, width)], "vertices")[0]
    values = words.take(words.left, int, "faces")
    vertices, sizes, end = counted_rows(values, faces, "faces")
    if end < len(values):
        raise FileError("more data follow the last face, so the header's counts are wrong")
    return table, Elements(Kind.POLYGON, vertices, sizes)


def write(file: BinaryIO, export: Export) -> None:
    """Write text OFF with exact coordinates, and the colours of vertices and faces."""
    export.reduce_to_surface()
    vertex_color, face_color = _rgba(export, "point"), _rgba(export, "cell")
    counts = f"{len(export.points)} {len(export.cells)} 0"
    file.write(f"{'C' if vertex_color else ''}OFF\n{counts}\n".encode())
    write_rows(file, "%r %r %r" + " %d" * 4 * len(vertex_color), export.points, *vertex_color)
    write_rows(file, "3 %d %d %d" + " %d" * 4 * len(face_color), export.cells, *face_color)


def _rgba(export: Export, place: str) -> list[Array]:
    color = export.take(place, "color")
    if color is None:
        return []
    return [np.pad(color, ((0, 0), (0, 4 - color.shape[1])), constant_values=255)]
