"""Abaqus's types of element, and the lines that list elements and nodes."""

import re
from dataclasses import dataclass

import numpy as np

from dlc._arrays import Array
from dlc.errors import FileError
from dlc.io.decks.abaqus_keywords import Block
from dlc.io.decks.frames import Frame, from_cylindrical, from_spherical
from dlc.io.source import ends_early
from dlc.io.text import as_integers, shown

# A type's name is its family, its number of nodes, and letters for its formulation.
_SOLID = r"(?:[ADEF]?C|DCC|EMC|COH|GK|Q|F)3D|SC|CSS"
_PLANE = r"CP[SE]G?|[AD]?CG?AX|DCCAX|(?:[AD]C|DCC|COH|EMC|WARP)2D|COHAX"
_SHELL = r"[DU]?S|STRI|(?:M|R|SFM)3D"
_CORNERS = {
    3: {4: 4, 10: 4, 5: 5, 6: 6, 15: 6, 8: 8, 20: 8, 27: 8},
    2: {3: 3, 6: 3, 65: 3, 4: 4, 8: 4, 9: 4},
}
_LINES = {2: r"(?:B|PIPE)[23][13]|(?:T|RB?)[23]D2|RAX2|DC1D2", 3: r"(?:B|PIPE)[23]2|T[23]D3|DC1D3"}
# Masses, springs, connectors, gaps, networks, infinite elements, and users' own.
_SHAPELESS = re.compile(
    r"MASS|ROTARYI|HEATCAP|(?:SPRING|DASHPOT|CONN|DCOUP|D?GAP|JOINT|IT[ST]|CIN|ACIN|ASI|ELBOW|FRAME|"
    r"PSI|PC3D|FLINK|FP|DRAG|D?SAX|MG?AX|SFMG?AX|F2D|FAX|DCC1D|AC1D|GK[23]D2)\w*|D|V?U\d*"
)


@dataclass(frozen=True)
class ElementType:
    """A type of element. A shell has two sides, and its `family` is what its name begins with."""

    family: str
    dimension: int
    nodes: int
    corners: tuple[int, ...]
    shell: bool = False


def element_type(name: str) -> ElementType | None:
    """The type of this name, or None if its elements have no shape."""
    for nodes, pattern in _LINES.items():
        if re.fullmatch(rf"(?:{pattern})[A-Z]*", name):
            return ElementType("", 1, nodes, (0, nodes - 1))
    if _SHAPELESS.fullmatch(name):
        return None
    for dimension, family in ((3, _SOLID), (2, _PLANE), (2, _SHELL)):
        found = re.fullmatch(rf"({family})(\d+)(?:[A-Z]+\d?)?", name)
        if found and (corners := _CORNERS[dimension].get(count := int(found[2]))):
            nodes = {65: 6, 27: 21}.get(count, count)  # the nodes on faces may be left out
            return ElementType(found[1], dimension, nodes, tuple(range(corners)), family is _SHELL)
    raise FileError(f"elements of the type {name!r} cannot be read; export them as another type")


def element_rows(block: Block, kind: ElementType) -> Array:
    """(E, 1 + nodes) each element's number and nodes. An element may run over several lines."""
    (values, widths), size = block.values, 1 + kind.nodes
    ends = np.cumsum(widths)
    if len(values) % size == 0 and np.count_nonzero(ends % size == 0) == len(values) // size:
        return values.reshape(-1, size)
    # Some lines have more nodes than the type needs, so their commas must say where elements end.
    lines = [line for line in block.data.split(b"\n") if line.strip(b", \t")]
    goes_on = np.array([line.rstrip().endswith(b",") for line in lines])
    stops = ends if goes_on.all() else np.append(ends[:-1][~goes_on[:-1]], ends[-1])
    starts = np.append(0, stops[:-1])
    if (short := stops - starts < size).any():
        if np.argmax(short) == len(short) - 1 and not block.data.endswith(b"\n"):
            raise ends_early(f"its last element, {values[starts[-1]]}, lacks some nodes")
        raise FileError(
            f"element {values[starts[np.argmax(short)]]} lists too few nodes: the type "
            f"{block.options['TYPE']} has {kind.nodes}"
        )
    return values[starts[:, None] + np.arange(size)]


def node_rows(block: Block, frame: Frame) -> tuple[Array, Array]:
    """The numbers of some nodes, and their global coordinates."""
    if block.values[1].max(initial=0) > 4 and b"." not in block.data:
        raise FileError(
            f"the nodes that begin {shown(block.data)} have over three coordinates and no decimal "
            "points; if those are decimal commas, write points"
        )
    table, system = block.table(4), block.options.get("SYSTEM", "R").upper()[:1]
    if system not in ("R", "C", "S"):
        raise FileError(f"*NODE has the unknown SYSTEM {block.options['SYSTEM']!r}")
    convert = {"C": from_cylindrical, "S": from_spherical}.get(system)
    return as_integers(table[:, 0]), frame.place(convert(*table.T[1:]) if convert else table[:, 1:])


def system_frame(block: Block) -> Frame:
    """The frame of *SYSTEM: an origin, perhaps a point on its x axis, and one in its xy plane."""
    table, widths = block.table(6), block.values[1]
    if not len(table):
        return Frame()
    origin, x = table[0, :3], table[0, 3:] - table[0, :3]
    if widths[0] <= 3:
        return Frame(origin)
    z = np.cross(x, table[1, :3] - origin) if len(table) > 1 else np.array([0.0, 0, 1])
    return Frame.along(origin, x, z)


def placed(points: Array, instance: Block) -> Array:
    """Points moved by a vector, and then turned by degrees about the line through two points."""
    for line, width in zip(instance.table(7), instance.values[1], strict=True):
        if width <= 3:
            points = points + line[:3]
        elif line[6]:
            from scipy.spatial.transform import Rotation

            if not (length := np.linalg.norm(axis := line[3:6] - line[:3])) > 0:
                raise FileError(f"the instance {instance.name('NAME')!r} turns about no axis")
            turn = Rotation.from_rotvec(line[6] * axis / length, degrees=True)
            points = turn.apply(points - line[:3]) + line[:3]
    return points
