"""MED, Netgen, Tecplot and other simulation meshes, through meshio."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import meshio
import numpy as np

from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Contents
from dlc.io.damage import shortened
from dlc.io.libraries import med_families
from dlc.io.object_contents import contents_of
from dlc.io.source import ends_early

_SIMPLICES = {2: "line", 3: "triangle", 4: "tetra"}
_NASTRAN = (".bdf", ".nas", ".fem")
_FORMATS = {".cas": "ansys", ".msh": "gmsh"}  # where its own guess would be wrong
# What meshio calls the tags of the formats that have some.
_TAGS = dict.fromkeys(_NASTRAN, "nastran:ref") | {
    ".su2": "su2:tag",
    ".vol": "netgen:index",
    ".ugrid": "ugrid:ref",
    ".avs": "avsucd:material",
    ".ele": "tetgen:ref",
    ".node": "tetgen:ref",
    ".mesh": "medit:ref",
    ".meshb": "medit:ref",
    ".msh": "gmsh:physical",
}

# How the formats end whose readers would take part of a cut file, or wait for the rest.
_ENDINGS = {".post": rb"\$FIN", ".dato": rb"\$FIN", ".mdpa": rb"End \w+\s*(//.*\s*)*\Z"}

_OPEN_ENDED = {".avs", ".tec", ".dat", ".ele", ".node", ".su2", ".ugrid", ".f3grid", ".vol"}

# meshio reads these two kinds, and then fails for want of their dimension.
meshio._mesh.topological_dimension.update(wedge15=3, pyramid13=3)


def read(name: str) -> Contents:
    """The file's mesh, with its tags as "group"."""
    path = Path(name)
    if (ending := _ENDINGS.get(path.suffix)) and not re.search(ending, path.read_bytes()[-4096:]):
        raise ends_early("its closing line is missing")
    if path.suffix == ".cas" and re.search(rb"\((?:[23]0)?13 *\(", path.read_bytes()):
        raise FileError("Fluent gives its cells by their faces, which cannot be read; export CGNS")
    if path.suffix == ".msh":  # Gmsh calls version 4.0 "4", which meshio takes for 4.1
        path.write_bytes(re.sub(rb"\A(\$MeshFormat\s+4) ", rb"\1.0 ", path.read_bytes()))
    with _listening() as printed:
        if path.suffix == ".med":
            mesh = med_families.read_med(name)
        else:
            mesh = meshio.read(name, _FORMATS.get(path.suffix))
    contents = contents_of(mesh)
    _check_last_number(path, len(contents.points))
    if path.suffix == ".med":
        med_families.take_groups(contents, mesh)
    for warning in printed.getvalue().split("Warning:")[1:]:
        notify("meshio warns {}", about=shortened(warning))
    theirs = _TAGS.get(path.suffix, "group")
    tagged = any(np.any(part.data.get(theirs, 0)) for part in contents.elements)
    for part in contents.elements:
        if (tags := part.data.pop(theirs, None)) is not None and tagged:
            part.data["group"] = tags
    contents.names = {key.replace(theirs, "group"): tags for key, tags in contents.names.items()}
    return contents


@contextmanager
def _listening() -> Iterator[io.StringIO]:
    """Gather what meshio prints. On a bad file it prints the cause, and then exits."""
    try:
        with redirect_stdout(printed := io.StringIO()), redirect_stderr(printed):
            yield printed
    except SystemExit:
        words = shortened(printed.getvalue().replace("Error:", ""))
        raise FileError(f"meshio could not read it: {words}") from None


def _check_last_number(path: Path, count: int) -> None:
    """A text that has no closing line may have been cut within its last number."""
    if path.suffix not in _OPEN_ENDED:
        return
    for file in [path, *Path().glob("*.node" if path.suffix == ".ele" else "*.ele")]:
        *others, last = re.split(rb"[\s,]", ending := file.read_bytes()[-4096:])
        if b"\0" in ending or not re.fullmatch(rb"[-+.\d][-+.\deE]*", last):
            continue
        largest = max([count, *(int(word) for word in others[1:] if word.isdigit())])
        if last.isdigit() and 10 * int(last) <= largest:
            raise FileError(
                f"the file ends early, or so it seems: its last line has no line end, and its last "
                f"number, {int(last)}, may have lost a digit; if it is whole, add the line end"
            )
        if not last.isdigit():
            notify("the last line has no line end, so its last number may have been cut short")


def write(name: str, contents: Contents) -> None:
    """Write the mesh, with its arrays and groups."""
    suffix, parts = Path(name).suffix, contents.elements
    cells = [(_SIMPLICES[p.sizes[0]], p.vertices.reshape(-1, p.sizes[0])) for p in parts]
    tags = _TAGS.get(suffix, "group")
    cell = {tags if key == "group" else key: [p.data[key] for p in parts] for key in parts[0].data}
    points, point = contents.points, contents.point
    if suffix in (".e", ".exo", ".ex2"):  # Exodus's own library does not find meshio's values
        point = {}
    elif suffix in (".ele", ".node") and parts[0].sizes[0] != 4:
        raise FileError("TetGen's files hold only tetrahedra")
    mesh = meshio.Mesh(points, cells, dict(point), cell)
    if suffix == ".med":
        med_families.give_families(contents, mesh)
    with np.printoptions(legacy="1.25"):  # some writers print numbers by their repr
        mesh.write(name)
