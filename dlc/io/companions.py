"""The materials and textures that a mesh file names, which must follow it to another folder."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from dlc.io.source import consult, within
from dlc.io.text import decoded, plain

_TEXTURE = re.compile(r"^[ \t]*(?:map_\w+|bump|disp|decal|norm|refl)[ \t]+(.*\S)", re.I | re.M)


class Reference(str):
    """A file name from a mesh's header. It knows its `folder`, but no saved file shows that."""

    folder: Path


def anchored(header: dict[str, str], path: Path) -> dict[str, str]:
    """The header of the mesh at `path`, with the names of other files as references."""
    references = {key: Reference(header[key]) for key in ("mtllib", "texture") if key in header}
    for reference in references.values():
        reference.folder = path.absolute().parent
    return header | references


def carried(text: str, target: Path) -> tuple[str, dict[str, bytes]]:
    """What a mesh saved as `target` should say in place of `text`, and the files to put beside it.

    Files are copied, with their textures. One that lies outside the first mesh's folder, or whose
    copy would replace another file, is named by the way to it instead.
    """
    folder = target.absolute().parent
    if not isinstance(text, Reference) or text.folder.resolve() == folder.resolve():
        return text, {}
    names, copies = [], dict[str, bytes]()
    for name in [text] if _inside(text.folder, text) else text.split():
        files = dict(_with_textures(text.folder, name))
        if files and all(_has_room(folder, *file) for file in files.items()):
            copies |= files
        elif files or name.startswith("../"):
            name = Path(os.path.relpath(text.folder.resolve() / name, folder.resolve())).as_posix()
        names.append(name)
    return " ".join(names), copies


def _with_textures(folder: Path, name: str) -> Iterator[tuple[str, bytes]]:
    if (path := _inside(folder, name)) is None:
        return
    yield name, (content := path.read_bytes())
    for line in _TEXTURE.findall(decoded(plain(content))) if name.lower().endswith(".mtl") else []:
        words = line.replace("\\", "/").split(" ")  # options come first, and a name may have spaces
        for i in range(len(words)):
            texture = (Path(name).parent / " ".join(words[i:])).as_posix()
            if image := _inside(folder, texture):
                yield texture, image.read_bytes()
                break


def _inside(folder: Path, name: str) -> Path | None:
    """The readable file of this name in the folder or below, if there is one."""
    try:
        path = consult(folder, name)
        return path if path and path.is_file() and os.access(path, os.R_OK) else None
    except (OSError, ValueError):
        return None


def _has_room(folder: Path, name: str, content: bytes) -> bool:
    path = within(folder, name)
    if path is None or any(parent.is_file() for parent in path.parents):
        return False
    return not path.exists() or (path.is_file() and path.read_bytes() == content)
