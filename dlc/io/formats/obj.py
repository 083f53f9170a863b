"""Wavefront OBJ. Each `v` line is one vertex, whatever its UVs, normals and materials."""

import re
from typing import BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Contents, Elements, Kind, as_color, numbered
from dlc.io.cursors import Text
from dlc.io.damage import expendable
from dlc.io.export import Export
from dlc.io.ragged import starts_of
from dlc.io.source import Source, ends_early
from dlc.io.text import decoded, one_line, plain, shown, uncommented, write_rows

_OTHER, _VERTEX, _UV, _NORMAL, _FACE, _SMOOTHING = range(6)
_KEYWORDS = {b"v ": _VERTEX, b"vt ": _UV, b"vn ": _NORMAL, b"f ": _FACE, b"s ": _SMOOTHING}
_TAGS = {"o": "object", "g": "group", "usemtl": "material"}
_NAMING = re.compile(rb"\s*(?:o|g|usemtl|mtllib)\s+[^\s#]", re.I)
_BROKEN = re.compile(rb"[-+.\d]|(?:v[tn]?|f)[^a-z]", re.I)


class _Statements:
    """The lines of a file, sorted by their keywords without a loop over them."""

    def __init__(self, text: bytes) -> None:
        self.words = words = Text(text)
        self.firsts = words.line_starts[:-1]
        self.widths = np.diff(words.line_starts) - 1
        offsets = words.starts[self.firsts]
        letters = [words.codes.take(offsets + i, mode="clip") for i in range(3)]
        letters = [np.where(codes <= ord(" "), ord(" "), codes | 0x20) for codes in letters]
        self.kinds = np.full(len(offsets), _OTHER, np.int8)
        for keyword, kind in _KEYWORDS.items():
            self.kinds[np.all([letters[i] == code for i, code in enumerate(keyword)], axis=0)] = (
                kind
            )

    def arguments(self, lines: Array) -> bytes:
        """The text of these lines without their keywords."""
        starts = self.words.starts
        begins = starts[self.firsts[lines] + 1]
        ends = starts[self.firsts[lines] + 1 + self.widths[lines]]
        runs = np.diff(np.column_stack([begins, ends]).ravel())
        inside = np.repeat(np.arange(len(runs)) % 2 == 0, runs)
        return self.words.codes[begins[0] : ends[-1]][inside].tobytes()

    def table(self, kind: int, least: int) -> Array:
        """The numbers on each line of a kind, padded with NaN."""
        lines = np.flatnonzero(self.kinds == kind)
        if not len(lines):
            return np.empty((0, least))
        widths = self.widths[lines]
        values = self.words.parse(self.arguments(lines), widths.sum())
        self.require(lines, widths >= least, f"needs {least} numbers")
        self.require(lines, widths <= 9, "has too many numbers")
        if widths.min() == widths.max():
            return values.reshape(len(lines), -1)
        table = np.full((len(lines), widths.max()), np.nan)
        table[np.arange(widths.max()) < widths[:, None]] = values
        return table

    def require(self, lines: Array, holds: Array, problem: str) -> None:
        """Raise for the first of `lines` on which something does not hold."""
        if not holds.all():
            line = lines[np.argmin(holds)]
            if line == len(self.kinds) - 1 and "needs" in problem:
                raise ends_early(f"its last line {problem}")
            raise FileError(f"{self.place(line)} {problem}")

    def text(self, line: int) -> bytes:
        return self.words.between(*self.words.line_starts[line : line + 2]).strip()

    def place(self, line: int) -> str:
        return f"line {self.words.line_number(self.firsts[line])}, {shown(self.text(line))},"


def read(source: Source) -> Contents:
    """Vertices with their colours, and polygons with their UVs, normals and tags."""
    text = plain(source.data)
    statements = _Statements(_without_comments(text).replace(b"\\\n", b" ") + b"\n")
    vertices = statements.table(_VERTEX, 3)
    contents = Contents(vertices[:, :3], [], unterminated=text[-1:].isdigit())
    if (color := _colors(vertices, text)) is not None:
        contents.point["color"] = color
    faces = np.flatnonzero(statements.kinds == _FACE)
    tags = _read_others(statements, faces, contents)
    if len(faces):
        contents.elements.append(_read_faces(statements, faces, contents, text[-1:] != b"\n"))
        contents.elements[0].data = tags
    elif not len(vertices):
        raise FileError("not an OBJ mesh: it has no vertices and no faces")
    return contents


def _colors(vertices: Array, text: bytes) -> Array | None:
    """The colours after the coordinates, or those that ZBrush lists in comments, after a mask."""
    if vertices.shape[1] in (6, 7):
        missing = np.isnan(vertices[:, 3:])
        if bare := np.count_nonzero(missing[:, :3].any(axis=1)):
            notify(f"{bare:,} vertices have no colour, though others do, and were made white")
        return np.where(missing, np.uint8(255), as_color(vertices[:, 3:]))
    if vertices.shape[1] > 4:
        notify("numbers after the coordinates of vertices are no colour, and were left out")
    if b"#MRGB " not in text:
        return None
    digits = b"".join(re.findall(rb"^#MRGB +([0-9a-fA-F]+) *$", text, re.M))
    if len(digits) != 8 * len(vertices):
        notify("ZBrush's #MRGB colours were left out, since there is not one for each vertex")
        return None
    return np.frombuffer(bytes.fromhex(digits.decode()), np.uint8).reshape(-1, 4)[:, 1:]


def _without_comments(text: bytes) -> bytes:
    def kept(comment: re.Match[bytes]) -> bytes:  # 3ds Max calls its materials "Material #1"
        start = text.rfind(b"\n", 0, comment.start()) + 1
        if _NAMING.match(text, start, comment.start()) and comment[0][1:2].strip():
            return comment[0]
        return uncommented(text[start : comment.end()])[comment.start() - start :]

    return re.sub(rb"#[^\n]*", kept, text) if b"#" in text else text


def _read_faces(statements: _Statements, lines: Array, contents: Contents, cut: bool) -> Elements:
    sizes = statements.widths[lines]
    # A face of two vertices is a stray, unless the file stops in it.
    last = (lines == len(statements.kinds) - 1) & cut
    statements.require(lines, sizes >= np.where(last, 3, 1), "needs 3 vertices")
    indices = _corner_indices(statements, lines, int(sizes.sum()))
    vertices = _resolved(statements, lines, indices[0], _VERTEX)
    count = len(contents.points)
    if vertices.min() < 0 or vertices.max() >= count:
        valid = np.logical_and.reduceat((vertices >= 0) & (vertices < count), starts_of(sizes))
        statements.require(lines, valid, f"has a vertex index out of range 1 to {count}")
    faces = Elements(Kind.POLYGON, vertices, sizes)
    for i, (name, kind, width) in enumerate([("uv", _UV, 2), ("normal", _NORMAL, 3)], 1):
        table = None
        with expendable(name):
            table = statements.table(kind, 1 if kind == _UV else 3)
        if table is None:
            continue
        table = np.pad(table, ((0, 0), (0, 1)))[:, :width]
        if i >= len(indices) or not indices[i].any():
            if len(table) == count:  # scanners list one for each vertex, and no indices
                contents.point[name] = table
            continue
        rows = _resolved(statements, lines, indices[i], kind)
        missing = (rows < 0) | (rows >= len(table))
        if wrong := np.count_nonzero(missing & (indices[i] != 0)):
            notify(f"{wrong:,} corners refer to a {name} that the file lacks, and so have none")
        if len(table) == count and np.array_equal(rows, vertices):
            contents.point[name] = table
        elif not missing.all():
            faces.corner[name] = np.vstack([table, [np.nan] * width])[np.where(missing, -1, rows)]
    return faces


def _corner_indices(statements: _Statements, lines: Array, corners: int) -> list[Array]:
    """The vertex index of each corner, then perhaps its UV and normal index, or 0 for none."""
    text, words = statements.arguments(lines), statements.words
    if b"/" not in text:
        return [words.parse(text, corners, whole=True)]
    text = text.translate(bytes.maketrans(b"\t\n\v\f", b"    "))
    text = text.replace(b"//", b"/0/").replace(b"/ ", b"/0 ")
    split = Text(text)
    slashes = np.flatnonzero(split.codes == ord("/"))
    widths = np.diff(np.searchsorted(slashes, split.starts)) + 1
    values = words.parse(text.replace(b"/", b" "), widths.sum(), whole=True)
    if widths.max() > 3:
        raise FileError(
            f"{shown(split.between(int(widths.argmax()), split.size))} is no face corner"
        )
    firsts = starts_of(widths)
    return [values.take(firsts + i, mode="clip") * (widths > i) for i in range(widths.max())]


def _resolved(statements: _Statements, lines: Array, indices: Array, kind: int) -> Array:
    """Indices from 0. A negative one counts back from the line on which it stands."""
    if indices.min() >= 0:
        return indices - 1
    so_far = np.repeat(np.cumsum(statements.kinds == kind)[lines], statements.widths[lines])
    return np.where(indices < 0, so_far + indices, indices - 1)


def _read_others(statements: _Statements, faces: Array, contents: Contents) -> dict[str, Array]:
    """The faces' tags from the lines that name them. Lines that we cannot use get a notice."""
    changes: dict[str, dict[int, str]] = {name: {} for name in _TAGS.values()}
    skipped = []
    for line in np.flatnonzero(statements.kinds == _OTHER).tolist():
        keyword, *rest = statements.text(line).split(None, 1)
        word, argument = decoded(keyword).lower(), decoded(b"".join(rest))
        if word in _TAGS:
            changes[_TAGS[word]][line] = argument
        elif word == "mtllib":
            contents.header[word] = f"{contents.header.get(word, '')} {argument}".strip()
        elif _BROKEN.match(keyword):
            raise FileError(f"{statements.place(line)} is not an OBJ statement")
        else:
            skipped.append(line)
    if skipped:
        notify(
            f"lines that are not part of a polygon mesh were left out: {len(skipped):,}, with "
            f"{statements.place(skipped[0])} the first"
        )
    tags = {}
    for name, labels in changes.items():
        numbers, names = numbered(["", *labels.values()])
        if names:
            tags[name], contents.names[name] = numbers[np.searchsorted(list(labels), faces)], names
    return tags


def write(file: BinaryIO, export: Export) -> None:
    """Write vertices exactly, with colours, UVs, normals, objects, groups and materials."""
    export.reduce_to_surface()
    if library := export.take_reference("mtllib"):
        file.write(f"mtllib {one_line(library)}\n".encode())
    color = export.take("point", "color")
    if color is not None and (color[:, 3:] == 255).all():
        color = color[:, :3]  # few programs read a fourth channel
    vertices = export.points if color is None else np.column_stack([export.points, color / 255])
    write_rows(file, "v" + " %r" * 3 + " %.6g" * (vertices.shape[1] - 3), vertices)
    uv, normal = _write_table(file, export, "uv", "vt"), _write_table(file, export, "normal", "vn")
    corner = "%d" + ("" if uv is None else "/%d")
    if normal is not None:
        corner += "//%d" if uv is None else "/%d"
    indices = np.stack([rows for rows in (export.cells, uv, normal) if rows is not None], axis=2)
    indices = indices.reshape(len(indices), -1) + 1
    tagged = {word: export.take_tags("cell", name) for word, name in _TAGS.items()}
    columns = [tags for tags, _ in tagged.values() if tags is not None]
    changes = np.flatnonzero(np.diff(np.atleast_2d(columns)).any(axis=0)) + 1
    for start, stop in zip([0, *changes], [*changes, len(indices)], strict=True):
        for word, (tags, names) in tagged.items():
            if tags is not None and tags[start] != (tags[start - 1] if start else 0):
                tag = int(tags[start])
                label = one_line(names.get(tag, str(tag or ""))).rstrip("\\")
                file.write(f"{word} {label}\n".encode())
        write_rows(file, "f" + f" {corner}" * 3, indices[start:stop])


def _write_table(file: BinaryIO, export: Export, name: str, keyword: str) -> Array | None:
    """Write the UVs or the normals, and give each corner's index among them."""
    rows = export.cells
    if (table := export.take("corner", name)) is not None:
        table, rows = np.unique(table.reshape(-1, table.shape[2]), return_inverse=True, axis=0)
    elif (table := export.take("point", name)) is None:
        return None
    write_rows(file, keyword + " %r" * table.shape[1], table)
    return rows.reshape(-1, 3)
