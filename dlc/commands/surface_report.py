"""What was read from a surface, and how its map was made, as figures and in words."""

from math import pi
from typing import Any

import numpy as np

from dlc.commands.report import counted
from dlc.maps.summary import region_figures, whole_figures
from dlc.maps.surface_map import SurfaceMap
from dlc.surface.reading import Reading
from dlc.surface.sides import Side

_MOST_LISTED = 12  # regions
_KINDS = {
    "smooth": "smooth",
    "part": "a part",
    "noisy": "noisy",
    "stairs": "voxel stairs",
}


def reading_figures(reading: Reading) -> dict[str, Any]:
    """The kind of surface, its noise as a length, and the numbers of its features."""
    mesh, scan = reading.mesh, None if reading.tessellated.all() else reading.scan
    return {
        "surface_kind": reading.kind,
        "noise": reading.noise,
        "noise_in_edges": reading.noise and reading.noise / _usual_edge(reading),
        "noisy_share": _noisy_share(reading),
        "stray_vertices": len(scan.outliers) if scan else 0,
        "crease_edges": np.count_nonzero(reading.creases) // 2,
        "tangent_join_edges": np.count_nonzero(reading.joins) // 2,
        "corners": np.count_nonzero(reading.corners),
        "patches": reading.sheet.complex.components,
        "plane_share": mesh.volumes[reading.planar].sum() / (mesh.measure or 1),
    }


def reading_rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    """`reading_figures` in words."""
    found = [
        (figures["crease_edges"], "crease edge"),
        (figures["tangent_join_edges"], "tangent-join edge"),
        (figures["corners"], "corner"),
    ]
    words = [counted(count, name) for count, name in found if count] or ["no creases"]
    if figures["patches"] > figures["components"]:
        words.append(counted(figures["patches"], "smooth patch", "smooth patches"))
    if figures["surface_kind"] == "part":
        words.append(f"{figures['plane_share']:.0%} plane")
    noise = ["{noise:.3g} rms, or {noise_in_edges:.2g} of an edge".format(**figures)]
    if figures["noisy_share"] < 1:
        noise[0] += f", on {100 * figures['noisy_share']:.2g}% of the area"
    noise = noise[: figures["noise"] > 0]
    if figures["stray_vertices"]:
        noise.append(counted(figures["stray_vertices"], "stray vertex", "stray vertices"))
    return [
        ("surface", f"{_KINDS[figures['surface_kind']]}: {', '.join(words)}"),
        ("noise", "; ".join(noise) or "none found"),
    ]


def map_figures(surface: SurfaceMap, side: Side) -> dict[str, Any]:
    """`reading_figures`, the scales and the side used, and where the total curvature lies."""
    reading = surface.reading
    assert reading is not None
    scales = surface.scales[reading.mesh.complex.used]
    least, usual, most = np.percentile(scales, [0, 50, 100]) if scales.any() else np.zeros(3)
    figures = {
        "scale": usual,
        "scale_min": least,
        "scale_max": most,
        "side": surface.sides(side).words,
        "uncertainty": surface.relative_uncertainty,
        "curvature_left_out": surface.left_out,
    }
    if surface.has_creases:
        form, concentrated = surface.form, surface.concentrated
        on_faces = surface.gaussian("vertices") * surface.areas
        figures["face_curvature"] = np.nansum(on_faces[~form.boundary])
        figures["crease_curvature"] = concentrated[~reading.corners].sum()
        figures["corner_curvature"] = concentrated[reading.corners].sum()
    return reading_figures(reading) | figures


def map_rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    """`map_figures` in words."""
    scale = "{scale:.3g} in the median, from {scale_min:.3g} to {scale_max:.3g}".format(**figures)
    rows = [
        *reading_rows(figures),
        ("scale", scale if figures["scale_max"] else "0: no smoothing"),
        ("side", figures["side"]),
    ]
    if figures["uncertainty"]:
        change = f"{100 * figures['uncertainty']:.2g}"
        rows.insert(-1, ("uncertainty", f"{float(change):g}% for a change of scale by √2"))
    if abs(left := round(figures["curvature_left_out"] / pi, 4)):
        rows.append(("left out", f"{left:g}π of the total curvature is not in the map of K"))
    if "face_curvature" in figures:
        shares = [
            f"{round(figures[f'{place}_curvature'] / pi, 4) + 0.0:g}π on {place}s"
            for place in ("face", "crease", "corner")
        ]
        rows.append(("curvature lies", ", ".join(shares)))
    return rows


def value_figures(surface: SurfaceMap, side: Side) -> dict[str, Any]:
    """The range, median and integral of K and H, and the same for each of the `regions`."""
    return {**whole_figures(surface, side), "regions": region_figures(surface, side)}


def value_rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    """`value_figures` in words."""
    rows, regions = _values(figures), figures["regions"]
    for region in regions[:_MOST_LISTED]:
        name = "" if region["name"] is None else f"{region['name']}, "
        rows.append((f"{region['array']} {region['label']}", f"{name}area {region['area']:.4g}"))
        rows += [(f"  {label}", words) for label, words in _values(region)]
    if len(regions) > _MOST_LISTED:
        rows.append(("", f"--json has {counted(len(regions) - _MOST_LISTED, 'more region')}"))
    return rows


def _values(figures: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    for name, label in [("gaussian_curvature", "Gaussian K"), ("mean_curvature", "mean H")]:
        keys = ("min", "max", "median", "integral")
        low, high, median, integral = (figures.get(f"{name}_{key}") for key in keys)
        if integral is not None:
            total = (
                f"{integral:.4g}" if label == "mean H" else f"{round(integral / pi, 4) + 0.0:g}π"
            )
            rows.append((label, f"{low:.4g} to {high:.4g}, median {median:.4g}, integral {total}"))
    return rows


def _noisy_share(reading: Reading) -> float:
    """The share of the area that has noise; all of it, if it is on most."""
    noise = reading.scan.noise if reading.noise else None
    return 0.0 if noise is None else 1.0 if noise.share > 1 / 2 else noise.share


def _usual_edge(reading: Reading) -> float:
    lengths = reading.mesh._cell_lengths
    return float(np.median(lengths[lengths > 0]))
