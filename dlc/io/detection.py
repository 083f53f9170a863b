"""Which format a file is in: its content decides where it can, and otherwise its suffix."""

import re

from dlc._notices import notify
from dlc.errors import FileError
from dlc.io.formats import FREESURFER, IMAGES, READABLE, suffix_of
from dlc.io.source import Source
from dlc.io.text import narrowed

_HEAD = 4096
_COMMENTS = rb"(?:\s*+#[^\r\n]*+)*+\s*+"
_XML = rb"\s*+(?:<[?!][^>]*+>[^<]*+)*+<"
_BULK = rb"(?:BEGIN +BULK|CEND *[\r\n]|GRID(?:\*|,|    ) *\d)"
# Each format's name, its suffixes with the usual one first, and how its files begin.
_SIGNATURES = [
    ("PLY", ".ply", rb"\s*ply\s+(?:format|comment)\s"),
    ("glTF", ".glb .gltf", rb'glTF[\1\2]\0\0\0|\s*\{.*"(?:asset|accessors)"\s*:'),
    ("text STL", ".stl", rb"\s*solid\b[^\0]*?\sfacet\s+normal"),
    ("Gmsh", ".msh", rb"\s*\$MeshFormat\s"),
    ("legacy VTK", ".vtk", rb"\s*#\s*vtk\s+DataFile"),
    (
        "Medit",
        ".mesh .meshb",
        _COMMENTS + rb"MeshVersionFormatted\s|\x01\0\0\0[\1-\4]\0\0\0\x03\0\0\0",
    ),
    ("OFF", ".off", _COMMENTS + rb"(?:ST)?C?N?OFF\s+[\d#]"),
    ("OBJ", ".obj", rb"(?:\s*+(?:#|(?:mtllib|usemtl|[ogs])\b)[^\r\n]*+)*+\s*v\s+[-+.\d]"),
    ("VTK XML", ".vtu .vtp", _XML + rb"VTKFile[^>]*type=.(?:UnstructuredGrid|PolyData)"),
    ("VTK structured grid", ".vts", _XML + rb"VTKFile[^>]*type=.StructuredGrid"),
    ("VTK rectilinear grid", ".vtr", _XML + rb"VTKFile[^>]*type=.RectilinearGrid"),
    ("parallel VTK grid", ".pvtu", _XML + rb"VTKFile[^>]*type=.PUnstructuredGrid"),
    ("parallel VTK surface", ".pvtp", _XML + rb"VTKFile[^>]*type=.PPolyData"),
    ("a VTK image", ".vti", _XML + rb"VTKFile[^>]*type=.ImageData"),
    ("a parallel VTK image", ".pvti", _XML + rb"VTKFile[^>]*type=.PImageData"),
    ("NIfTI", ".nii", rb".{344}n\+1\0|.{4}n\+2\0"),
    ("NRRD", ".nrrd .nhdr", rb"NRRD0"),
    ("MetaImage", ".mha .mhd", rb"\s*ObjectType\s*=\s*Image"),
    ("Collada", ".dae", _XML + rb"COLLADA\b"),
    ("XDMF", ".xdmf .xmf", _XML + rb"Xdmf\b"),
    ("GIFTI", ".gii", _XML + rb"GIFTI\b"),
    ("FreeSurfer", " ".join(FREESURFER), rb"\xff\xff\xfe"),
    ("Draco", ".drc", rb"DRACO[\1\2]"),
    ("STEP", ".step .stp", rb"\s*ISO-10303-21;"),
    ("Abaqus", ".inp", rb"(?:\s*+\*\*[^\r\n]*+)*+\s*\*(?:heading|node|part|preprint|include)\b"),
    ("a Fluent mesh", ".cas", rb'\s*\((?:[01] +"|2 +[23]\)|10 +\()'),
    ("Nastran", ".bdf .nas .fem", rb"(?:[^\0]*[\r\n])?" + _BULK),
]
_ARCHIVES = {".model": ("3MF", ".3mf"), ".npy": ("NumPy", ".npz"), ".3drep": ("3DXML", ".3dxml")}
# Formats that share a suffix with one that we read.
_STRANGERS = {
    rb"\s*MFEM (?:NC |NURBS |INLINE )?mesh": "an MFEM mesh; save it from MFEM as .vtk or .vtu",
    rb"\s*\$NOD\s": "in Gmsh's format 1; save it as 4.1 or 2.2 in Gmsh",
    rb"\0\x10\[MeshSerializer": "an OGRE mesh; export it as glTF",
    rb"Kaydara FBX|; FBX ": "FBX; export it as glTF",
    rb".{128}DICM": "a DICOM image; convert its series to NIfTI, as with dcm2niix",
    rb".{344}ni1\0|.{4}ni2\0": "half of a NIfTI pair; save the image volume as one .nii file",
}


def detect(source: Source) -> str:
    """The suffix of the file's format, with a notice if the file's own suffix names another."""
    given, head = suffix_of(source.path), narrowed(source.data[:_HEAD])
    found = _recognised(source, head, given)
    if found is None:
        for pattern, what in _STRANGERS.items():
            if _begins(pattern, head):
                raise FileError(f"the file cannot be read, since it is {what}")
        return given
    name, suffixes = found
    if given in suffixes:
        return given
    if given in READABLE - {".dat", ".xml"}:
        notify(f"the file is named {given} but holds {name}, and was read as that")
    return suffixes[0]


def holds_an_image(source: Source, suffix: str) -> bool:
    """Whether a file of this format is an image volume. One slice of a legacy VTK file is not."""
    if suffix != ".vtk":
        return suffix in IMAGES
    head = narrowed(source.data[:_HEAD])
    flat = _begins(rb".*\sDIMENSIONS\s+(\d+\s+){0,2}1\s", head)
    return _begins(rb".*\sDATASET\s+STRUCTURED_POINTS", head) and not flat


def _recognised(source: Source, head: bytes, given: str) -> tuple[str, list[str]] | None:
    data = source.data
    # A binary STL may begin with anything, but its size gives it away.
    if len(data) > 84 and len(data) == 84 + 50 * int.from_bytes(data[80:84], "little"):
        return "binary STL", [".stl"]
    if data.startswith(b"PK\3\4"):
        index = data[-16 * _HEAD :].lower()
        kinds = [kind for member, kind in _ARCHIVES.items() if member.encode() in index]
        return (kinds[0][0], [kinds[0][1]]) if len(kinds) == 1 else None
    # The format that the suffix names goes first, so the usual file compiles one pattern.
    for name, suffixes, pattern in sorted(_SIGNATURES, key=lambda s: given not in s[1].split()):
        if _begins(pattern, head):
            return name, suffixes.split()
    if given == ".dat" and re.search(rb"\n" + _BULK, data, re.I):  # after a long preamble
        return "Nastran", [".bdf"]
    return None


def _begins(pattern: bytes, head: bytes) -> bool:
    return bool(re.match(pattern, head, re.I | re.S))
