"""A scene as one web page that needs no network, drawn by the WebGL in page.js."""

import base64
import io
import json
import zlib
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc.render.colors import INK, ColorScale, rgb
from dlc.render.scene import AMBIENT, LIGHTS, Layer, Panel, Scene
from dlc.render.shading import edge_opacity, shade

_UNDEFINED = -1e30  # stands for NaN, which shaders need not support
_FAR = 1e6  # fractions of the colour bar are clipped to this, well short of `_UNDEFINED`


def page(scene: Scene) -> str:
    """The page's text. Whatever came from a user is escaped, and none of it is in a script."""
    center, half = scene.bounds()
    radius = float(np.linalg.norm(half))
    data = {
        "half": (half / radius).tolist(),
        "ambient": AMBIENT,
        "lights": [(power * np.divide(way, np.linalg.norm(way))).tolist() for way, power in LIGHTS],
        "ink": (rgb(INK) / 255).tolist(),
        "panels": [
            _panel_data(panel, center, scene.view.axes, radius)
            for panel in scene.panels
            if panel.image is None
        ],
    }
    folder = files("dlc.render")
    text = Template((folder / "page.html").read_text("utf-8")).substitute(
        title=escape(scene.panels[0].title or "dlc"),
        panels="\n".join(map(_panel_markup, scene.panels)),
        data=json.dumps(data),
        script=(folder / "page.js").read_text("utf-8"),
    )
    return text.encode(errors="replace").decode()  # a file's name may be no valid Unicode


def _panel_markup(panel: Panel) -> str:
    if panel.image is not None:
        from PIL import Image

        Image.fromarray(panel.image).save(picture := io.BytesIO(), "PNG")
        source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
        words = escape(f"{panel.title}: {panel.subtitle}")
        return f'<section><img src="{source}" alt="{words}"></section>'
    return (
        f"<section><header><h1>{escape(panel.title)}</h1><p>{escape(panel.subtitle)}</p></header>"
        f"<canvas></canvas>{_bar_markup(panel.scale) if panel.scale else ''}</section>"
    )


def _bar_markup(scale: ColorScale) -> str:
    stops = ",".join(f"#{color.tobytes().hex()}" for color in scale.table)
    ticks = "".join(f'<span style="left:{at:.2%}">{text}</span>' for at, text in scale.ticks)
    swatch = (
        f'<div class="swatch" style="background:{scale.undefined}"><span>undefined</span></div>'
    )
    return (
        f'<footer><h2>{escape(scale.label)}</h2><div class="key">'
        f'<div class="bar" style="background:linear-gradient(90deg,{stops})">{ticks}</div>'
        f"{swatch if scale.undefined else ''}</div><p>{escape(scale.note)}</p></footer>"
    )


def _panel_data(panel: Panel, center: Array, axes: Array, radius: float) -> dict[str, Any]:
    scale = panel.scale
    return {
        "table": _packed(scale.table if scale else np.zeros(3), "u1"),
        "undefined": (rgb((scale and scale.undefined) or INK) / 255).tolist(),
        "layers": [_layer_data(layer, scale, center, axes, radius) for layer in panel.drawn],
    }


def _layer_data(
    layer: Layer, scale: ColorScale | None, center: Array, axes: Array, radius: float
) -> dict[str, Any]:
    """A layer in the camera's axes, inside the unit ball."""
    points, cells, normals, values = shade(layer)
    data = {
        "points": _packed((points - center) @ axes.T / radius, "<f4"),
        "cells": _packed(cells, "<u4"),
        "color": (rgb(layer.color) / 255).tolist(),
        "opacity": layer.opacity,
        "width": layer.width,
        "edges": edge_opacity(layer) if layer.edges else 0,
    }
    if normals is not None:
        data["normals"] = _packed(np.rint(127 * normals @ axes.T), "i1")
    if values is not None and scale is not None:
        fractions = np.clip(scale.fractions(values), -_FAR, _FAR)
        data["values"] = _packed(np.nan_to_num(fractions, nan=_UNDEFINED), "<f4")
    return data


def _packed(array: Array, dtype: str) -> str:
    return base64.b64encode(zlib.compress(array.astype(dtype).tobytes(), 1)).decode()
