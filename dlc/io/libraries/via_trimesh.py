"""Collada, 3DXML, STEP and other surfaces, through trimesh."""

import re
import zipfile
from pathlib import Path
from typing import Any

import trimesh

from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.contents import Contents
from dlc.io.formats.gltf_attributes import to_srgb
from dlc.io.object_contents import contents_of

# What trimesh passes over in silence in a Collada file, though it is geometry.
_COLLADA = {
    b"instance_controller": "a skin or a morph",
    b"ph": "polygons with holes",
    b"brep": "a boundary representation",
}
_UNITS = {"meters": "meter", "millimeters": "millimeter", "mm": "millimeter", "inches": "inch"}


def read(name: str) -> Contents:
    """The file's scene, with no vertex merged or dropped."""
    path = Path(name)
    kind = path.suffix[1:]
    if kind not in trimesh.exchange.load.available_formats():
        raise FileError(f"trimesh does not read {path.suffix} files")
    options: dict[str, Any] = {"process": False, "skip_materials": True}
    if kind in ("dae", "zae"):
        _check_collada(path)
        options["ignore_broken"] = False
    elif kind == "obj":
        options["maintain_order"] = True
    elif kind in ("step", "stp"):
        options |= {"tol_linear": 1e-3, "tol_relative": True, "tol_angular": 0.2}
        notify("the solid was cut into triangles by OpenCASCADE, and is measured in metres")
    with path.open("rb") as file:
        # In place of its own resolver, which would open any file that this one names.
        staged = {
            p.as_posix(): p.read_bytes() for p in Path().rglob("*") if p != path and p.is_file()
        }
        resolver = trimesh.resolvers.ZipResolver(staged)
        scene = trimesh.load_scene(file, file_type=kind, resolver=resolver, **options)
    contents = contents_of(scene)
    if kind in ("gltf", "glb") and "color" in contents.point:
        contents.point["color"] = to_srgb(contents.point["color"])
    if units := {mesh.units for mesh in scene.geometry.values()} - {None}:
        contents.header["unit"] = _UNITS.get(min(units), min(units))
    return contents


def _check_collada(path: Path) -> None:
    document = path.read_bytes()
    if path.suffix == ".zae":
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".dae")]
            document = b"".join(map(archive.read, names))
    for tag, what in _COLLADA.items():
        if re.search(rb"<%b[\s>]" % tag, document):
            raise FileError(f"it has {what}, which trimesh does not read; export it as glTF")


def write(name: str, contents: Contents) -> None:
    """Write the triangles, with the colours of their vertices."""
    faces, color = contents.elements[0].vertices.reshape(-1, 3), contents.point.get("color")
    trimesh.Trimesh(contents.points, faces, vertex_colors=color, process=False).export(name)
