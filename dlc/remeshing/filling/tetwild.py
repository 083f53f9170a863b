"""fTetWild, through pytetwild, in a process of its own: it prints, and it leaves files behind."""

import re
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from dlc._process import Child, ChildDied, temporary_folder
from dlc.errors import DependencyError, SolveError

_MOST_PASSES = 30
_UNUSED = 5e-3  # an envelope that moves nothing, but is sampled at a cost of its inverse square
_MOST_SECONDS = 3600, 0.02  # and so many more for each triangle


def require_tetwild() -> None:
    """Raise unless pytetwild is installed."""
    if find_spec("pytetwild") is None:
        raise DependencyError("filling a surface needs the extra dlc[fill]: pip install pytetwild")


def cut_box(points: Any, triangles: Any, turn: int, tell: Callable[[str], None]) -> tuple[Any, Any]:
    """Points and tetrahedra that fill a box round a surface, and are cut along its triangles. The
    cuts leave slivers, but few if the triangles are well shaped.

    Now and then fTetWild fails to insert a triangle. Each `turn` after 0 gives it another start.
    """
    from scipy.spatial.transform import Rotation

    axes = Rotation.from_rotvec([0.3 * turn, 0.5 * turn, 0.7 * turn]).as_matrix()
    options = {"optimize": False, "simplify": False, "epsilon": _UNUSED}
    points, cells = _run(points @ axes, triangles, tell, **options)
    return points @ axes.T, cells


def shaped_box(
    points: Any, triangles: Any, tolerance: float, longest: float, tell: Callable[[str], None]
) -> tuple[Any, Any]:
    """The same with well-shaped cells, whose faces follow the surface only within the `tolerance`.
    It takes many times as long."""
    options = {"epsilon": tolerance, "edge_length_abs": longest, "num_opt_iter": _MOST_PASSES}
    return _run(points, triangles, tell, **options)


def _run(
    points: Any, triangles: Any, tell: Callable[[str], None], **options: float
) -> tuple[Any, Any]:
    def follow(line: str) -> None:
        if found := re.search(r"/ pass (\d+) /", line):
            tell(f"fTetWild is improving the cells, pass {int(found[1]) + 1}")

    tell("fTetWild is cutting tetrahedra along the surface")
    seconds = _MOST_SECONDS[0] + _MOST_SECONDS[1] * len(triangles)
    try:
        with temporary_folder() as folder, Child(folder=folder) as child:
            given = points, triangles.astype("int32"), options
            made: tuple[Any, Any] = child.call(
                __name__, "_tetrahedralize", *given, seconds=seconds, on_line=follow
            )
    except ChildDied as death:
        last = death.printed.strip().rpartition("\n")[2]
        cause = f"it was ended by signal {-death.status}" if death.status < 0 else last
        raise SolveError(f"fTetWild could not fill this surface: {cause}") from None
    except TimeoutError:
        raise SolveError(f"fTetWild did not finish in {seconds:,.0f} s") from None
    return made


def _tetrahedralize(points: Any, triangles: Any, options: dict[str, Any]) -> tuple[Any, Any]:
    """The child's side. With more threads than one, the result would differ from run to run."""
    from pytetwild import tetrahedralize

    options |= {"disable_filtering": True, "num_threads": 1, "quiet": False}
    return tetrahedralize(points.copy(), triangles.copy(), **options)
