"""Nastran bulk data, made fit for meshio, which passes over the cards that it does not know."""

import io
import re

import meshio
from meshio.nastran._nastran import nastran_to_meshio_type

from dlc.errors import FileError
from dlc.io.source import ends_early
from dlc.io.text import decoded

_SHAPED = re.compile(
    r"^(?:C(?:TRI|TRA|QUAD|TETRA|HEXA|PENTA|PYRA|PLST|IFHEX|IFPENT)\w*\*?|=)", re.M
)
# The third field of a GRID or of the defaults for them, in the small, large and free forms.
_LOCAL = re.compile(
    r"^(?:GRID {4}|GRDSET  )[^,\n]{8}[ 0]{0,7}[1-9]|^GRID\* {3}[^,\n]{16}[ 0]{0,15}[1-9]|"
    r"^(?:GRID\*?|GRDSET) *,[^,\n]*,[ 0]*[1-9]",
    re.M,
)
_NODES = {"CTRIA3": 3, "CTRIAR": 3, "CQUAD4": 4, "CQUADR": 4, "CTRIA6": 6}


def read(data: bytes) -> meshio.Mesh:
    """The mesh of a deck whose includes have been put in."""
    text = re.sub(r"\$.*", "", decoded(data).upper().expandtabs())
    bulk, end, _ = text.rpartition("BEGIN BULK")[2].partition("ENDDATA")
    if not end:
        raise ends_early("it has no ENDDATA")
    for card in set(_SHAPED.findall(bulk)) - set(nastran_to_meshio_type):
        raise FileError(f"meshio does not read Nastran's {card} cards; export them as others")
    if _LOCAL.search(bulk):
        raise FileError(
            "some GRID points are in a local coordinate system (CP), which meshio does not apply; "
            "export them in the basic system"
        )
    # A shell's angle, offset and thicknesses follow its nodes, and meshio would take them for more.
    for card, count in _NODES.items():
        fields = rf"{card}  [^,\n]{{{16 + 8 * count}}}|{card} *(?:,[^,\n]*){{{2 + count}}}"
        bulk = re.sub(rf"(?m)^({fields}).*(?:\n[+ ,].*)*", r"\1", bulk)
    lines = [line for line in bulk.split("\n") if line.strip()]
    mesh = meshio.nastran.read(io.StringIO("\n".join(["BEGIN BULK", *lines, "ENDDATA\n"])))
    mesh.point_data.pop("nastran:ref", None)  # meshio's name for the systems, which are all 0
    return mesh
