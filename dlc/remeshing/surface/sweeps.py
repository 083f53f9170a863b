"""Where to split, collapse, flip and move: the sweeps over the mesh."""

from math import inf, radians, sin

from dlc._arrays import Array
from dlc._kernels import kernel, routine
from dlc.remeshing.by_reference import reference_to
from dlc.remeshing.surface.operations import (
    BAD,
    absorb,
    collapse,
    edge_ends,
    edge_length,
    flip,
    nudge,
    relax,
    split,
)
from dlc.remeshing.surface.records import (
    CAVITY,
    FIXED,
    NONE,
    State,
    corner_at,
    facing,
    others,
)

SPLIT, COLLAPSE, ABSORB, FLIP, RELAX, MEND = range(6)
LONG, _SHORT = 1.4, 0.75  # the range of edge lengths, in sizes, that is left alone
_TINY = 0.25  # in sizes, an edge that may be absorbed
_SHAPELY = sin(radians(40))  # no edge of such a triangle is split for the sake of curvature
_POOR = sin(radians(30))  # a triangle under this is mended
_MOST_DETOURS = 3  # splits off Rivara's path make bad triangles, and so could go on for ever
_ROOMY = 50  # in widths of the thinnest strip that is refined, an edge that is long


@routine
def _longest(s: State, triangle: int) -> int:
    """The corner opposite a triangle's longest edge."""
    best = 3 * triangle
    for corner in range(3 * triangle + 1, 3 * triangle + 3):
        if edge_length(s, corner) > edge_length(s, best):
            best = corner
    return best


@routine
def _terminal(s: State, triangle: int) -> int:
    """Follow longest edges until one is the longest on both sides (Rivara's path). Splitting there
    and flipping makes no angle smaller for long."""
    corner = _longest(s, triangle)
    while s.corners[corner].curve == NONE:
        a, b = edge_ends(s, corner)
        onward = _longest(s, facing(s.vertices, s.corners, a, b, corner) // 3)
        if edge_length(s, onward) <= edge_length(s, corner):
            break
        corner = onward
    return corner


@routine
def _worth_refining(s: State, triangle: int) -> bool:
    """Whether a bad triangle is wide enough, or is thin only because two fixed points are close.
    A thin strip would take cells without number, but a point takes few."""
    longest, quality = _longest(s, triangle), s.triangles[triangle].quality
    length, thinnest = edge_length(s, longest), s.header[0].thinnest
    if quality * length > thinnest:
        return True
    a, b = edge_ends(s, longest)
    if s.corners[longest].curve == NONE:
        beside = s.triangles[facing(s.vertices, s.corners, a, b, longest) // 3]
        if beside.quality < 2 * quality:
            return False
    for corner in others(longest):
        a, b = edge_ends(s, corner)
        if (
            s.vertices[a].curve == s.vertices[b].curve == FIXED
            and edge_length(s, corner) < length / 2
        ):
            return edge_length(s, corner) > thinnest / 1000
    return False


@routine
def _refine(s: State, triangle: int) -> bool:
    """Add a vertex for a bad triangle. If the checks forbid the best place, any long edge near
    it will do: shorter edges follow the input more closely, which frees the next try."""
    terminal = _terminal(s, triangle)
    if split(s, terminal):
        return True
    a, b = edge_ends(s, terminal)
    detours = max(s.vertices[a].detours, s.vertices[b].detours) + 1
    if detours > _MOST_DETOURS:
        return False
    s.vertices[a].detours = s.vertices[b].detours = detours
    across = facing(s.vertices, s.corners, a, b, terminal)
    for near in (triangle, terminal // 3, (terminal if across == NONE else across) // 3):
        for corner in range(3 * near, 3 * near + 3):
            if edge_length(s, corner) > _ROOMY * s.header[0].thinnest and split(s, corner):
                s.vertices[s.header[0].apex].detours = detours
                return True
    return False


@routine
def _mend(s: State, triangle: int) -> bool:
    """Try the cheap remedies for a poor triangle, and for a bad one a new vertex."""
    for corner in range(3 * triangle, 3 * triangle + 3):
        if flip(s, corner) or collapse(s, corner, inf, inf):
            return True
    was, done = s.triangles[triangle].quality, False
    a, b = edge_ends(s, 3 * triangle)
    for vertex in (s.corners[3 * triangle].vertex, a, b):
        corner = corner_at(s.corners, triangle, vertex)
        done |= corner != NONE and nudge(s, corner)
    now = s.triangles[triangle].quality
    if now < BAD and now < 1.1 * was + 1e-9 and _worth_refining(s, triangle):
        return _refine(s, triangle) or done
    return done


@routine
def _improve(s: State, sweep: int, triangle: int, enough: float) -> bool:
    """Do what a sweep does at one triangle."""
    header, quality = s.header[0], s.triangles[triangle].quality
    if sweep == MEND and quality >= _POOR:
        return False
    latest = 0
    for corner in range(3 * triangle, 3 * triangle + 3):
        latest = max(latest, s.vertices[s.corners[corner].vertex].changed)
    if latest < header.since and sweep in (FLIP, MEND) and quality >= BAD:
        return False  # what failed then would fail now
    if sweep == MEND:
        return _mend(s, triangle)
    for corner in range(3 * triangle, 3 * triangle + 3):
        a, b = edge_ends(s, corner)
        first, second = s.vertices[a], s.vertices[b]
        length, size = edge_length(s, corner), (first.size + second.size) / 2
        if sweep == SPLIT:
            needed = length > min(first.longest, second.longest)
            wanted = length > LONG * size and quality < _SHAPELY
            if needed or (wanted and corner == _longest(s, triangle)):
                return split(s, _terminal(s, triangle)) or split(s, corner)
        elif a < b or s.corners[corner].curve != NONE or not header.orientable:
            if sweep == FLIP and flip(s, corner):
                return True
            tiny = length < _TINY * size and first.curve == second.curve == NONE
            if sweep == ABSORB and tiny and absorb(s, corner, enough):
                return True
            untouched = max(first.merged, second.merged) != header.sweeps
            short = sweep == COLLAPSE and length < _SHORT * size
            if short and untouched and collapse(s, corner, enough, LONG):
                first.merged = second.merged = header.sweeps
                return True
    return False


@kernel
def run_sweep(state: State, sweep: int, items: Array, enough: float, in_block: bool) -> int:
    """Visit some triangles, or vertices for RELAX, and count the changes.

    A visit adds at most one vertex, and is skipped if there may be no room for its triangles.
    `enough` is the quality that a collapse must leave, unless it is a gain. `in_block` keeps off
    the seam, which a triangle's record may have come to touch since the items were listed.
    """
    return _visit(reference_to(state), sweep, items, enough, in_block)


@routine
def _visit(s: State, sweep: int, items: Array, enough: float, in_block: bool) -> int:
    header, changes = s.header[0], 0
    for i in items:
        if sweep == RELAX:
            changes += relax(s, i)
        elif s.triangles[i].quality >= 0 and header.triangles + CAVITY < len(s.triangles):
            seam = 0
            for corner in range(3 * i, 3 * i + 3 * in_block):
                seam |= s.vertices[s.corners[corner].vertex].seam
            changes += not seam and _improve(s, sweep, i, enough)
    return changes
