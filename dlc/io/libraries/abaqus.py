"""Abaqus decks, handed to meshio one instance at a time.

Given a whole deck, meshio keeps only its last block of nodes, ignores where instances are placed,
and may give a set to the wrong elements.
"""

import io
import re
from dataclasses import dataclass, field

import meshio
import numpy as np
from meshio.abaqus._abaqus import abaqus_to_meshio_type, meshio_to_abaqus_type

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.geometry.sets import layers
from dlc.io.contents import DIMENSIONS, Contents
from dlc.io.object_contents import contents_of, named_objects
from dlc.io.ragged import starts_of
from dlc.io.source import ends_early
from dlc.io.text import decoded, numbers

_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM"}
# Families of elements, whose names go on with their number of nodes, and meshio's name for each.
_FAMILIES = {
    r"(?:[ADE]?C|DCC|EMC|COH|Q)3D|SC": {
        4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra10", 15: "wedge15",
        20: "hexahedron20",
    },
    r"CP[SE]G?|D?CG?AX|[AD]C2D|COH2D|D?S|(?:M|R|SFM)3D": {
        3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9",
    },
}  # fmt: skip
_SHAPELESS = re.compile(r"MASS|ROTARYI|SPRING.*|DASHPOT.*|CONN[23]D2|DCOUP[23]D|GAP.*")

meshio_to_abaqus_type["triangle"] = "S3"  # a shell, where meshio would write a rigid element


@dataclass
class _Block:
    keyword: str
    options: dict[str, str]
    data: str


@dataclass
class _Instance:
    """The blocks of a part, and the lines that place it."""

    blocks: list[_Block] = field(default_factory=list)
    placement: str = ""


def read(data: bytes) -> Contents:
    """The instances of a deck whose includes have been put in, with element sets as groups."""
    tags: dict[str, int] = {}
    instances = _instances(blocks := _blocks(decoded(data)))
    meshes = [(name, _mesh(instance, tags)) for name, instance in instances.items()]
    contents = named_objects([(name, mesh) for name, mesh in meshes if mesh.elements])
    names = {tag: name for name, tag in tags.items()}
    n = max((int(DIMENSIONS[part.kinds]) for part in contents.elements), default=0)
    for part in contents.elements:
        for layer, values in part.data.items():
            if layer.startswith("group") and (depth := n - int(DIMENSIONS[part.kinds])) < 2:
                used = {tag: names[tag] for tag in np.unique(values).tolist() if tag}
                contents.names.setdefault("facet:" * depth + layer, {}).update(used)
    contents.names = {key: named for key, named in contents.names.items() if named}
    if blocks[-1].keyword == "ELEMENT" and not data.endswith(b"\n"):  # a deck has no counts
        notify("the last line of elements has no line end, so the file may have been cut short")
    return contents


def _blocks(text: str) -> list[_Block]:
    blocks = []
    for chunk in re.split(r"(?m)^\*", re.sub(r"(?m)^\*\*.*\n?", "", text))[1:]:
        line, _, data = chunk.partition("\n")
        keyword, *listed = line.split(",")
        pairs = (option.partition("=") for option in listed)
        options = {key.strip().upper(): value.strip(' \t"') for key, _, value in pairs}
        blocks.append(block := _Block(" ".join(keyword.upper().split()), options, data.strip()))
        if block.keyword in _GENERATORS and block.data:
            raise FileError(f"meshio does not apply *{block.keyword}; write the nodes out in full")
        if block.keyword == "NODE" and options.get("SYSTEM", "R").upper() != "R":
            raise FileError("meshio does not apply *NODE, SYSTEM; write Cartesian coordinates")
    return blocks


def _instances(blocks: list[_Block]) -> dict[str, _Instance]:
    """Each instance by name, with what stands outside them all under no name."""
    parts: dict[str, _Instance] = {}
    instances = {"": (current := _Instance())}
    for block in blocks:
        name = block.options.get("NAME", "").upper()
        if block.keyword == "PART":
            current = parts[name] = _Instance()
        elif block.keyword == "INSTANCE":
            shared = parts[block.options["PART"].upper()].blocks
            current = instances[name] = _Instance([*shared], block.data)
        elif block.keyword in ("END PART", "END INSTANCE"):
            current = instances[""]
        else:
            instances.get(block.options.get("INSTANCE", "?").upper(), current).blocks.append(block)
    keywords = [block.keyword for block in blocks]
    for keyword in ("PART", "ASSEMBLY", "INSTANCE"):
        if keywords.count(keyword) > keywords.count(f"END {keyword}"):
            raise ends_early(f"a *{keyword} has no end")
    return instances if len(instances) > 1 else instances | parts


def _mesh(instance: _Instance, tags: dict[str, int]) -> Contents:
    """One instance in its place. `tags` gains a number for each new set."""
    elements = [b for b in instance.blocks if b.keyword == "ELEMENT" and b.data and _has_shape(b)]
    if not elements:
        return Contents(np.empty((0, 3)), [])
    sets = [b for b in instance.blocks if b.keyword == "ELSET" and b.data]
    deck = ["*NODE", *(block.data for block in instance.blocks if block.keyword == "NODE")]
    deck += [f"*ELEMENT, TYPE={b.options['TYPE'].upper()}\n{b.data}" for b in elements]
    for i, block in enumerate(sets):
        if block.data[0].isdigit():
            ranges = block.data.split("\n") if "GENERATE" in block.options else []
            listed = [",".join(map(str, _range(line))) for line in ranges if line.strip()]
            deck += [f"*ELSET, ELSET={i}", *(listed or [block.data])]
    mesh = meshio.abaqus.read(io.StringIO("\n".join([*deck, ""])))
    counts = np.array([len(block) for block in mesh.cells])
    rows, numbered = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for name, parts in _members(elements, sets, mesh).items():
        rows += parts
        numbered += [np.full(len(part), tags.setdefault(name, len(tags) + 1)) for part in parts]
    found = layers(counts.sum(), np.concatenate(rows), np.concatenate(numbered))
    mesh.cell_data = {
        name: np.split(layer, np.cumsum(counts)[:-1]) for name, layer in found.items()
    }
    mesh.cell_sets, mesh.points = {}, _placed(mesh.points, instance.placement)
    for block in instance.blocks:
        if block.keyword == "NSET":
            notify("the set of nodes {} was left out", about=block.options.get("NSET", ""))
    return contents_of(mesh)


def _members(
    elements: list[_Block], sets: list[_Block], mesh: meshio.Mesh
) -> dict[str, list[Array]]:
    """The rows of each set's elements. meshio has found those that `sets` list by number."""
    counts = np.array([len(block) for block in mesh.cells])
    starts = starts_of(counts)
    members: dict[str, list[Array]] = {}
    for block, start, count in zip(elements, starts, counts, strict=True):
        if name := block.options.get("ELSET"):
            members.setdefault(name, []).append(start + np.arange(count))
    for i, block in enumerate(sets):
        if str(i) in mesh.cell_sets:
            rows = [at + some for at, some in zip(starts, mesh.cell_sets[str(i)], strict=False)]
        else:
            inner = re.split(r"\s*[,\n]\s*", block.data.upper())
            rows = [
                part for name, some in members.items() if name.upper() in inner for part in some
            ]
        members.setdefault(block.options["ELSET"], []).extend(rows)
    return members


def _has_shape(block: _Block) -> bool:
    """Whether these elements fill space. meshio learns of the types that are like those it has."""
    name = block.options["TYPE"].upper()
    for family, kinds in _FAMILIES.items():
        if (found := re.fullmatch(rf"(?:{family})(\d+)[A-Z]*", name)) and int(found[1]) in kinds:
            abaqus_to_meshio_type[name] = kinds[int(found[1])]
    if _SHAPELESS.fullmatch(name):
        notify("the elements of type {} were left out", about=name)
        return False
    return True


def _range(line: str) -> range:
    first, last, step, *_ = *map(int, line.replace(",", " ").split()), 1
    return range(first, last + 1, step)


def _placed(points: Array, placement: str) -> Array:
    """Points moved by a vector, and then turned by degrees about the line through two points."""
    points = np.pad(points[:, :3], ((0, 0), (0, max(3 - points.shape[1], 0))))
    lines = [numbers(line.replace(",", " ").encode()) for line in placement.splitlines()]
    if lines:
        points = points + np.pad(lines[0], (0, 3 - len(lines[0])))
    if len(lines) > 1:
        from scipy.spatial.transform import Rotation

        base, axis, degrees = lines[1][:3], lines[1][3:6] - lines[1][:3], lines[1][6]
        turn = Rotation.from_rotvec(degrees * axis / np.linalg.norm(axis), degrees=True)
        points = turn.apply(points - base) + base
    return points


def sets_of(contents: Contents) -> dict[str, list[Array]]:
    """The groups of the cells, as meshio's sets."""
    tags = contents.elements[0].data.get("group", np.empty(0, np.int32))
    names = contents.names.get("group", {})
    return {
        re.sub(r"[^\w-]", "_", names.get(tag, f"group_{tag}")): [np.flatnonzero(tags == tag)]
        for tag in np.unique(tags).tolist()
        if tag
    }
