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
from dlc.render.colors import INK, UNSURE, ColorScale, number, rgb
from dlc.render.scene import AMBIENT, LIGHTS, Layer, Panel, Scene, Slider
from dlc.render.shading import edge_opacity, laid_out, shade

_SCRIPTS = "pointer.js", "slider.js", "page.js"
_DIGITS = np.uint32(0xFFFFF000)  # the bits of a float that a slider's values keep: four digits
_UNDEFINED = -1e30  # stands for NaN, which shaders need not support
_FAR = 1e6  # fractions of the colour bar are clipped to this, well short of `_UNDEFINED`


def page(scene: Scene) -> str:
    """The page's text. Whatever came from a user is escaped, and none of it is in a script."""
    center, half = scene.bounds()
    packer = _Packer(center, scene.view.axes, float(np.linalg.norm(half)))
    # Each canvas has one or more panels, of which it shows the chosen one.
    chosen = [make() for make in scene.choices.values()]
    stacks = [chosen] if len(chosen) > 1 else [[panel] for panel in scene.panels]
    slider = packer.slider(scene.slider, list(scene.choices), chosen) if scene.slider else None
    data = {
        "slider": slider,
        "unsure": (rgb(UNSURE) / 255).tolist(),
        "half": (half / packer.radius).tolist(),
        "ambient": AMBIENT,
        "lights": [(power * np.divide(way, np.linalg.norm(way))).tolist() for way, power in LIGHTS],
        "ink": (rgb(INK) / 255).tolist(),
        "stacks": [list(map(packer.panel, stack)) for stack in stacks if stack[0].image is None],
        "arrays": packer.arrays,
    }
    folder = files("dlc.render")
    text = Template((folder / "page.html").read_text("utf-8")).substitute(
        title=escape(scene.panels[0].title or "dlc"),
        panels="\n".join(_stack_markup(stack, list(scene.choices), slider) for stack in stacks),
        data=json.dumps(data),
        script="\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS),
    )
    return text.encode(errors="replace").decode()  # a file's name may be no valid Unicode


def _stack_markup(stack: list[Panel], names: list[str], slider: dict[str, Any] | None) -> str:
    panel = stack[0]
    if panel.image is not None:
        from PIL import Image

        Image.fromarray(panel.image).save(picture := io.BytesIO(), "PNG")
        source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
        words = escape(f"{panel.title}: {panel.subtitle}")
        return f'<section><img src="{source}" alt="{words}"></section>'
    options = "".join(f"<option>{escape(name)}</option>" for name in names)
    menu = (
        f'<select aria-label="field" autocomplete="off">{options}</select>'
        if len(stack) > 1
        else ""
    )
    if slider:
        menu += (
            f'<label class="scale">Scale <input type="range" max="{len(slider["stops"])}" '
            f'value="0" autocomplete="off"><output>{slider["home"]}</output></label>'
        )
    parts = [
        f"<p>{escape(one.subtitle)}</p>{_bar_markup(one.scale) if one.scale else ''}"
        for one in stack
    ]
    others = "".join(f"<template>{part}</template>" for part in parts) if menu else ""
    header = f"<header>{menu}<h1>{escape(panel.title)}</h1><p>{escape(panel.subtitle)}</p></header>"
    footer = _bar_markup(panel.scale) if panel.scale else ""
    return f"<section>{header}<canvas></canvas>{footer}{others}</section>"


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


class _Packer:
    """Turns panels into JSON. Arrays go into one list, so panels share those that are equal."""

    def __init__(self, center: Array, axes: Array, radius: float) -> None:
        self._center, self._axes, self.radius = center, axes, radius
        self.arrays: list[str] = []
        self._numbers: dict[bytes, int] = {}
        self._splits: dict[Any, Any] = {}

    def panel(self, panel: Panel) -> dict[str, Any]:
        scale = panel.scale
        return {
            "table": self._packed(scale.table if scale else np.zeros(3), "u1"),
            "limits": [scale.low, scale.high] if scale else None,
            "undefined": (rgb((scale and scale.undefined) or INK) / 255).tolist(),
            "layers": [self._layer(layer, scale) for layer in panel.drawn],
        }

    def slider(self, slider: Slider, names: list[str], panels: list[Panel]) -> dict[str, Any]:
        """Each stop's principal curvatures, from which the page works out the other fields."""
        fields = [name if name in slider.fields else None for name in names]
        layer, stops = panels[names.index("mean_curvature")].layers[0], []
        for length, curvatures in slider.stops():
            # Times the length, they are far from the ends of single precision.
            parts = (laid_out(layer, part * length, self._splits) for part in curvatures)
            bits = [(part.astype("<f4").view("<u4") + 2048) & _DIGITS for part in parts]
            packed = [self._packed(part, "<u4") for part in bits]
            stops.append({"length": length, "label": number(length), "curvatures": packed})
        return {"home": slider.home, "fields": fields, "stops": stops}

    def _layer(self, layer: Layer, scale: ColorScale | None) -> dict[str, Any]:
        """A layer in the camera's axes, inside the unit ball."""
        points, cells, normals, values = shade(layer, self._splits)
        data = {
            "points": self._packed((points - self._center) @ self._axes.T / self.radius, "<f4"),
            "cells": self._packed(cells, "<u4"),
            "color": (rgb(layer.color) / 255).tolist(),
            "opacity": layer.opacity,
            "width": layer.width,
            "edges": edge_opacity(layer) if layer.edges else 0,
        }
        if normals is not None:
            data["normals"] = self._packed(np.rint(127 * normals @ self._axes.T), "i1")
        if values is not None and scale is not None:
            fractions = np.clip(scale.fractions(values), -_FAR, _FAR)
            data["values"] = self._packed(np.nan_to_num(fractions, nan=_UNDEFINED), "<f4")
        if layer.doubts is not None:
            doubts = np.nan_to_num(laid_out(layer, layer.doubts, self._splits))
            data["doubts"] = self._packed(np.rint(255 * doubts), "u1")
        return data

    def _packed(self, array: Array, dtype: str) -> int:
        """An array's place in `arrays`, counted from 1 so that it is true in JavaScript."""
        raw = array.astype(dtype).tobytes()
        if raw not in self._numbers:
            self.arrays.append(base64.b64encode(zlib.compress(raw, 1)).decode())
            self._numbers[raw] = len(self.arrays)
        return self._numbers[raw]
