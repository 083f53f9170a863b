"""Writing a scene to a file."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dlc.errors import DependencyError, FileError
from dlc.io.atomic import atomic_path, check_writable
from dlc.render.opengl import has_screen
from dlc.render.scene import Scene
from dlc.render.style import PICTURE_SUFFIXES

if TYPE_CHECKING:
    from PIL.Image import Image


def write_scene(path: str | os.PathLike[str], scene: Scene) -> None:
    """Write a .png picture or an .html page, whole or not at all.

    Raises:
        DependencyError: for a .png, if there is no usable OpenGL.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in PICTURE_SUFFIXES:
        raise FileError(f"cannot write {path}: a picture is a .png or an .html file")
    check_writable(path)
    if suffix == ".html":
        from dlc.render.page import page

        with atomic_path(path) as temporary:
            temporary.write_text(page(scene), encoding="utf-8")
        return
    try:
        image = _photograph(scene)
    except DependencyError as error:
        raise DependencyError(f"cannot write {path}: {error}") from None
    with atomic_path(path) as temporary:
        image.save(temporary, "PNG")


def _photograph(scene: Scene) -> "Image":
    """The scene's pixels. Drawing it large and shrinking it smooths edges on any OpenGL."""
    from PIL import Image

    if (chart := scene.panels[0].image) is not None:
        return Image.fromarray(chart)
    with ThreadPoolExecutor(1) as pool:
        trial = pool.submit(has_screen)  # the trial of OpenGL takes as long as this import
        from dlc.render.plotter import scene_plotter
    trial.result()

    oversample = 2 if max(scene.pixels) <= 4096 else 1
    plotter = scene_plotter(scene, off_screen=True, oversample=oversample)
    try:
        return Image.fromarray(np.asarray(plotter.screenshot())).reduce(oversample)
    finally:
        plotter.close()
