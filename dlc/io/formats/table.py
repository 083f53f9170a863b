"""CSV: the values on a mesh, a row for each hinge, vertex or cell."""

from typing import BinaryIO

import numpy as np

from dlc._arrays import Array
from dlc.io.contents import Arrays, unused_name
from dlc.io.export import Export
from dlc.io.spreadsheet import text_cell
from dlc.io.text import write_rows


def write(file: BinaryIO, export: Export) -> None:
    """Write the values of one place: hinges if any are given, else vertices, else cells."""
    given = {place for place, _ in export.results}
    place = next((place for place in ("hinge", "point", "cell") if place in given), "point")
    columns = _locations(export, place)
    arrays = export.arrays[place]
    first = [name for at, name in export.results if at == place]
    for name in dict.fromkeys([*first, *arrays]):
        if arrays[name].dtype.kind in "biufUS" and arrays[name].size:
            for title, column in _columns(name, arrays.pop(name)).items():
                columns[unused_name(title, columns)] = column
    file.write((",".join(map(_quoted, columns)) + "\n").encode())
    write_rows(file, ",".join(["%s"] * len(columns)), *columns.values())
    # Nobody takes a table for the mesh, so only values that were asked for can be missed.
    for at, arrays in export.arrays.items():
        export.arrays[at] = {n: v for n, v in arrays.items() if (at, n) in export.results}
    export.take_facets()
    export.names, export.header, export.geometry_kept = {}, {}, True


def _locations(export: Export, place: str) -> Arrays:
    """The columns that say where each row is."""
    mesh = export.mesh
    if place == "hinge":
        return _columns("vertex", mesh.dual.hinges)
    if place == "cell":
        return {"cell": np.arange(len(mesh.simplices))} | _columns("vertex", mesh.simplices)
    columns = {"vertex": np.arange(mesh.vertex_count)}
    if mesh.points is None:
        return columns
    if mesh.points.shape[1] > 4:
        return columns | _columns("x", mesh.points)
    return columns | dict(zip("xyzw", mesh.points.T, strict=False))


def _columns(name: str, values: Array) -> Arrays:
    if values.dtype.kind in "US":
        labels, rows = np.unique(values, return_inverse=True)
        texts = [t.decode(errors="replace") if isinstance(t, bytes) else t for t in labels.tolist()]
        values = np.array([_quoted(text) for text in texts], object)[rows].reshape(values.shape)
    elif values.dtype.kind == "b":
        values = values.astype(np.uint8)
    if values.ndim == 1:
        return {name: values}
    return {f"{name}_{i}": column for i, column in enumerate(values.reshape(len(values), -1).T)}


def _quoted(text: str) -> str:
    text = text_cell(text)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\r\n') else text
