"""Finding an OpenGL that works. Without one VTK kills the process, so a child tries first."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module

from dlc._process import Child, ChildDied
from dlc.errors import DependencyError

_CHOICE = "VTK_DEFAULT_OPENGL_WINDOW"
_HEADLESS = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
_TRIAL_SECONDS = 60
_ADVICE = (
    "install Mesa's software renderer (`apt install libosmesa6`, or your system's package of "
    "OSMesa)"
    if sys.platform == "linux"
    else "install a graphics driver with OpenGL 3.2, or Mesa's OSMesa"
)


def has_screen() -> bool:
    """Whether a window can be opened. Raises DependencyError if nothing can be drawn at all."""
    return _require_window_class() not in _HEADLESS


@contextmanager
def working_opengl() -> Iterator[None]:
    """Make the render windows created in the block use the OpenGL that was found to work."""
    chosen, before = _require_window_class(), os.environ.get(_CHOICE)
    if chosen in _HEADLESS:
        os.environ[_CHOICE] = chosen
    try:
        yield
    finally:
        os.environ.pop(_CHOICE, None)
        if before is not None:
            os.environ[_CHOICE] = before


def _require_window_class() -> str:
    chosen = _window_class()
    if chosen is None:
        raise DependencyError(
            f"there is no usable OpenGL to draw with; {_ADVICE}, or write an .html page, "
            "which needs none"
        )
    return chosen


@cache
def _window_class() -> str | None:
    """The first kind of render window that draws: VTK's own choice, then those with no screen."""
    for choice in ({}, *({_CHOICE: name} for name in _HEADLESS)):
        with suppress(ChildDied, OSError), Child(environment=choice) as child:
            if name := child.call(__name__, "_try_to_draw", seconds=_TRIAL_SECONDS):
                return name
    return None


def _try_to_draw() -> str | None:
    import_module("vtkmodules.vtkRenderingOpenGL2")
    from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow

    window = vtkRenderWindow()
    window.SetOffScreenRendering(True)
    window.AddRenderer(vtkRenderer())
    window.Render()
    return window.GetClassName() if window.SupportsOpenGL() else None
