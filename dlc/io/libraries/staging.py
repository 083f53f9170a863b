"""Laying out a file for a library, with the files that it names, once they are known to be safe.

A library opens whatever a file tells it to. So every reference is followed here first, and must
stay in the mesh's folder. The library then works in a scratch folder that has only those files.
"""

import glob
import io
import posixpath
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from dlc.errors import FileError
from dlc.io.decks import abaqus_keywords, nastran_cards
from dlc.io.formats import DECKS, OWN, READABLE
from dlc.io.libraries.process import call
from dlc.io.markup import as_utf8, parse_xml
from dlc.io.source import Source, ends_early, outside
from dlc.io.text import decoded, narrowed, plain

_HDF5 = b"\x89HDF\r\n\x1a\n"
_XML = {".xdmf", ".xmf", ".gii", ".dae", ".xaml", ".xml", ".pvtu", ".pvtp", ".vtm", ".pvd"}
_XML |= {".pvti"}
_VTK_XML = {".vtu", ".vtp", ".vts", ".vtr", ".vti"}
_TEXT = {".su2", ".vol", ".mdpa", ".avs", ".tec", ".dat", ".ele", ".node", ".post", ".dato"}
_TEXT |= {".obj", ".off"}
# Formats that only a forced reader takes, and that are known to name no other file.
_SELF_CONTAINED = {".3ds", ".facet", ".g", ".tri", ".ctm", ".zip"}
_PLAIN_DATA = {".bin", ".raw", ".dat", ".data", ".png", ".jpg", ".jpeg"}
_DEEPEST = 16


def stage(source: Source, suffix: str, folder: Path) -> str:
    """Put the file in `folder` as its format's library wants it, and give its name there."""
    if suffix not in READABLE - {".nrrd", ".nhdr", ".mha", ".mhd"} | _SELF_CONTAINED:
        raise FileError(
            f"dlc cannot tell which other files a library would open for the format {suffix!r}; "
            "read it with that library yourself, and give the object to dlc.load"
        )
    name = Path(source.name).stem + (".mgh" if suffix == ".mgz" else suffix)  # it is unpacked
    data = source.data
    if suffix in DECKS:
        data = (abaqus_keywords if suffix == ".inp" else nastran_cards).as_one_text(source)
        if re.search(rb"(?im)^[ \t]*\*[ \t]*INCLUDE", data):
            raise FileError("the deck has an INCLUDE that dlc cannot follow")
    elif suffix in _TEXT:
        data = decoded(plain(data)).encode()
    elif suffix == ".vtk":
        data = narrowed(data) if b"BINARY" in data[:1024].upper() else plain(data)
    elif suffix in _VTK_XML:
        data = narrowed(data)
    elif suffix in _XML:
        data = as_utf8(narrowed(data))
    (folder / name).write_bytes(data)
    _follow(source, name, folder, _DEEPEST)
    return name


def _follow(source: Source, name: str, folder: Path, depth: int) -> None:
    """Add the files that a staged file names, and those that they name."""
    for reference in dict.fromkeys(_references(source, folder / name, named=depth < _DEEPEST)):
        inner = posixpath.normpath(posixpath.join(posixpath.dirname(name), reference))
        if inner.startswith("../"):  # even if it comes back in, as it would not from the scratch
            raise outside(reference)
        original = source.locate(inner)
        if not depth or not original.is_file():
            raise FileError(f"the file refers to {reference!r}: there is no such file")
        if not (copy := folder / inner).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            try:
                copy.symlink_to(original)
            except OSError:
                shutil.copyfile(original, copy)
            source.size += original.stat().st_size
            _follow(source, inner, folder, depth - 1)


def _references(source: Source, path: Path, *, named: bool) -> Iterator[str]:
    """The files that a staged file names. It was `named` by another, or else is the user's."""
    suffix = path.suffix.lower()
    if _is_hdf5(path):
        listing = call(source, "via_h5py", "references", (path.name,), "HDF5 could not read it")
        yield from listing.run(path.parent)
    elif suffix in _XML | _VTK_XML:
        yield from _xml_references(_markup(path))
        if suffix == ".xml":  # DOLFIN keeps a mesh's markers in files that are named after it
            others = source.path.parent.glob(f"{glob.escape(path.stem)}_*.xml")
            yield from (other.name for other in others)
    elif suffix in (".node", ".ele"):
        yield from {path.stem + ".node", path.stem + ".ele"} - {path.name}
    elif suffix in (".gltf", ".glb"):
        from dlc.io.formats.gltf import unwrap

        document = unwrap(path.read_bytes())[0]
        for kind in ("buffers", "images"):
            uris = (item.get("uri", "data:") for item in document.get(kind, []))
            names = (unquote(uri) for uri in uris if not uri.startswith("data:"))
            yield from (name for name in names if kind == "buffers" or source.locate(name).exists())
    elif suffix in (".3dxml", ".zae", ".3mf", ".zip"):
        with source.archive(f"a {suffix}") as archive:
            if any(b"<!ENTITY" in narrowed(archive.read(name)) for name in archive.namelist()):
                raise FileError("the XML declares entities, which will not be read")
    elif suffix in (".step", ".stp"):
        content = path.read_bytes()
        if re.search(rb"DOCUMENT_FILE|EXTERNAL_IDENTIFICATION", content, re.I):
            raise FileError("its parts are in other STEP files; export the assembly as one")
        if b"END-ISO-10303-21" not in content:
            raise FileError("not a whole STEP file: it has no END-ISO-10303-21")
    elif suffix == ".cgns":
        raise FileError("not a CGNS file in HDF5; convert an ADF file with cgnsconvert")
    elif named and suffix not in OWN | _PLAIN_DATA:
        raise FileError(f"the file refers to {path.name!r}, whose format cannot be checked")


def _markup(path: Path) -> bytes:
    """A file's XML, without the raw data that VTK appends."""
    document = path.read_bytes()
    markup, appended, _ = document.partition(b"<AppendedData")
    if not appended or path.suffix.lower() not in _VTK_XML:
        return document
    if b"</AppendedData>" not in document[-4096:]:
        raise ends_early(f"the appended data of {path.name} have no end")
    return markup + b"</VTKFile>"


def _xml_references(document: bytes) -> list[str]:
    """The pieces of VTK's collections, XDMF's heavy data and includes, GIFTI's external data."""
    found: list[str] = []
    texts: list[list[str] | None] = []

    def start(tag: str, given: dict[str, str]) -> None:
        keys = ["Source", "file", "ExternalFileName"]
        if tag.endswith("include") and (name := given.get("href")):
            if Path(name).suffix.lower() not in _XML or "%" in name:
                raise FileError(f"the file includes {name!r}, whose format cannot be checked")
            keys.append("href")
        if "xml:base" in given:
            raise outside(given["xml:base"])
        found.extend(given[key] for key in keys if given.get(key))
        heavy = given.get("Format", "XML").upper() != "XML" and "Reference" not in given
        texts.append([] if heavy else None)

    def end(_: str) -> None:
        if parts := texts.pop():
            found.append("".join(parts).strip().rsplit(":", 1)[0])

    def text(part: str) -> None:
        if texts[-1] is not None:
            texts[-1].append(part)

    parse_xml([document], start, end, text, doctype=True)
    return found


def _is_hdf5(path: Path) -> bool:
    """HDF5's signature stands at the start, or after a block of 512 bytes times a power of 2."""
    with path.open("rb") as file:
        size = file.seek(0, io.SEEK_END)
        for at in [0, *(512 << k for k in range((size >> 9).bit_length()))]:
            file.seek(at)
            if file.read(len(_HDF5)) == _HDF5:
                return True
    return False
