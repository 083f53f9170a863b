"""The small files of `dlc geodesic`: lists of places, and polylines."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from dlc._arrays import Array
from dlc.commands.locations import Place
from dlc.errors import FileError
from dlc.geometry.manifold import Manifold
from dlc.io.atomic import atomic_path

_LINE = "line"  # the column that tells one polyline of a table from the next


def read_places(file: Path) -> list[Place]:
    """The places in a table: a vertex's number or a point's coordinates in each row."""
    return [place for line in _table(file) for place in line]


def read_polylines(file: Path) -> list[list[Place]]:
    """The polylines of a table, or the `l` lines of an OBJ file."""
    if file.suffix.lower() not in (".csv", ".txt", ".obj"):
        raise FileError(
            f"cannot read a curve from {file}: give a .csv or an .obj file, or places such as 60:65"
        )
    lines = _obj_lines(file) if file.suffix.lower() == ".obj" else _table(file)
    if not lines or min(map(len, lines)) < 2:
        raise FileError(f"cannot read a curve from {file}: a polyline needs two or more points")
    return lines


def _rows(file: Path) -> list[tuple[int, list[str]]]:
    """The number and the words of each line that has any."""
    try:
        text = file.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise FileError(f"cannot read {file}: it is not text") from None
    lines = (line.partition("#")[0].strip() for line in text.splitlines())
    return [
        (number, [word.strip(' "') for word in line.split("," if "," in line else None)])
        for number, line in enumerate(lines, start=1)
        if line
    ]


def _table(file: Path) -> list[list[Place]]:
    """The places of a table. If it has a header, that says which columns hold them."""
    rows = _rows(file)
    names = [word.lower() for word in rows[0][1]] if rows else []
    wanted = [i for i, name in enumerate(names) if name in ("x", "y", "z") or _is_axis(name)]
    wanted.sort(key=lambda i: (len(names[i]), names[i]))
    if wanted := wanted or [i for i, name in enumerate(names) if name == "vertex"]:
        rows = rows[1:]
    if not rows:
        raise FileError(f"cannot read {file}: it has no places")
    places = []
    for number, words in rows:
        try:
            if len(words) != len(names):
                raise ValueError
            places.append(_place([words[i] for i in wanted] or words))
        except ValueError:
            raise FileError(
                f"cannot read {file}: line {number} is not a vertex's number or a point's "
                "coordinates like the others; a header must name the columns x, y and z, or vertex"
            ) from None
    keys = iter([words[names.index(_LINE)] if _LINE in names else "" for _, words in rows])
    return [list(line) for _, line in groupby(places, lambda _: next(keys))]


def _is_axis(name: str) -> bool:
    return name[:1] == "x" and name[1:].isdecimal()


def _place(words: list[str]) -> Place:
    numbers = tuple(map(float, words))
    if not np.isfinite(numbers).all():
        raise ValueError
    if len(numbers) > 1:
        return numbers
    if not (numbers[0].is_integer() and 0 <= numbers[0] < 2**53):
        raise ValueError
    return int(numbers[0])


def _obj_lines(file: Path) -> list[list[Place]]:
    points: list[Place] = []
    lines = []
    for number, (kind, *words) in _rows(file):
        try:
            if kind == "v":
                points.append(_place([words[0], words[1], words[2]]))
            elif kind == "l":
                rows = [int(word.partition("/")[0]) for word in words]
                lines.append([points[row - 1 if row > 0 else row or len(points)] for row in rows])
        except (ValueError, IndexError):
            raise FileError(
                f"cannot read {file}: line {number} is no valid `{kind}` line"
            ) from None
    return lines


def check_polylines(file: Path, mesh: Manifold) -> None:
    """Refuse a file that could not hold curves of this mesh."""
    if mesh.points is None:
        raise FileError(f"cannot write {file}: the mesh has no coordinates for a curve's points")
    if mesh.points.shape[1] > 3 and file.suffix.lower() != ".csv":
        raise FileError(f"cannot write {file}: only .csv holds points of over three coordinates")


def write_polylines(
    file: Path, points: Array, counts: Sequence[int], columns: Mapping[str, Array]
) -> None:
    """Write polylines that have these `counts` of the `points` (K, d), and values at the points."""
    d, suffix = points.shape[1], file.suffix.lower()
    spatial = np.pad(points, ((0, 0), (0, max(3 - d, 0))))
    lines = np.split(np.arange(len(points)), np.cumsum(counts, dtype=int))[:-1]
    with atomic_path(file) as new:
        if suffix == ".csv":
            names = ["x", "y", "z"][:d] if d <= 3 else [f"x{i}" for i in range(d)]
            table, header = np.column_stack([points, *columns.values()]), [*names, *columns]
            np.savetxt(new, table, "%.17g", ",", header=",".join(header), comments="")
        elif suffix == ".obj":
            footer = "\n".join(" ".join(["l", *map(str, line + 1)]) for line in lines)
            np.savetxt(new, spatial, "v %.17g %.17g %.17g", footer=footer, comments="")
        else:
            import pyvista

            curves = pyvista.PolyData()
            if lines:
                cells = np.concatenate([np.append(len(line), line) for line in lines])
                curves = pyvista.PolyData(spatial, lines=cells)
                curves.point_data.update({name: np.array(x) for name, x in columns.items()})
            curves.save(new)


def write_contours(file: Path, levels: Array, contours: list[list[Array]], d: int) -> None:
    """Write the polylines of each level, with that `distance` and their number as `line`."""
    lines = [line for level in contours for line in level]
    counts = [len(line) for line in lines]
    columns = {
        "distance": levels.repeat([len(level) for level in contours]).repeat(counts),
        _LINE: np.arange(len(lines)).repeat(counts),
    }
    write_polylines(file, np.vstack([np.empty((0, d)), *lines]), counts, columns)


def write_matrix(file: Path, matrix: Array) -> None:
    with atomic_path(file) as new, new.open("wb") as stream:
        if file.suffix.lower() == ".npy":
            np.save(stream, matrix)
        else:
            np.savetxt(stream, matrix, "%.17g", ",")
