"""`dlc info`."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from dlc.commands.options import MeshInput
from dlc.commands.picture import CreaseAngle
from dlc.commands.report import Report, counted, mesh_figures, mesh_rows

if TYPE_CHECKING:
    from dlc._arrays import Array
    from dlc.geometry.diagnosis import Finding
    from dlc.geometry.manifold import Manifold
    from dlc.surface.reading import Reading

_PLACES = ("point", "cell", "corner", "facet")
_PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}
_PLURALS = {"vertex": "vertices"}
_FACES = {"torus": ("torus", "tori"), "freeform": ("free-form", "free-form")}


def info(source: MeshInput, crease_angle: CreaseAngle = None) -> Report:
    """Describe a mesh, its noise, creases and faces, its faults, and what to do about each.

    Indices count from 0, in the order of the file, after polygons are cut into triangles.

    \b
    Examples:
      dlc info scan.ply
      dlc info part.msh --surface --json
    """
    from dlc.commands.surface_report import reading_figures, reading_rows
    from dlc.geometry.diagnosis import all_findings, boundary_components
    from dlc.surface.bends import in_space
    from dlc.surface.reading import Reading

    mesh = source.load()
    findings, statistics = all_findings(mesh), _statistics(mesh)
    faults = [finding for finding in findings if finding.count]
    arrays = {place: list(getattr(mesh.data, place)) for place in _PLACES}
    figures = {
        **mesh_figures(mesh),
        "boundary_components": len(boundary_components(mesh.complex)),
        "genus": _genus(mesh, findings),
        "embedded": mesh.embedded,
        "bounds": None if mesh.points is None else [mesh.points.min(0), mesh.points.max(0)],
        **statistics,
        **{finding.kind: finding.count for finding in findings},
        "findings": [asdict(fault) for fault in faults],
        "data": arrays,
        "names": mesh.data.names,
    }
    rows = [*mesh_rows(mesh), *_geometry_rows(mesh, figures), *_data_rows(mesh, arrays)]
    if in_space(mesh):
        reading = Reading(mesh, crease_angle=crease_angle)
        figures |= reading_figures(reading) | _face_figures(reading)
        rows += [*reading_rows(figures), *_face_rows(figures)]
    rows += [_fault_row(fault) for fault in faults] or [("faults", "none found")]
    return Report(str(source.path), rows, figures)


def _face_figures(reading: "Reading") -> dict[str, Any]:
    """How many faces of each kind a part has, and the share of the area that is proven."""
    from dlc.surface.parts.primitives import KINDS

    mesh, part = reading.mesh, reading.part
    counts = Counter(one.kind for one in reading.primitives) if part else Counter()
    share = mesh.volumes @ part.proven / mesh.measure if part else 0.0
    return {"faces": {kind: counts[kind] for kind in KINDS}, "proven_share": share}


def _face_rows(figures: dict[str, Any]) -> Iterator[tuple[str, str]]:
    words = [
        counted(count, *_FACES.get(kind, (kind,)))
        for kind, count in figures["faces"].items()
        if count
    ]
    if words:
        yield "faces", f"{', '.join(words)}; {figures['proven_share']:.1%} of the area is proven"


def _statistics(mesh: "Manifold") -> dict[str, dict[str, float]]:
    import numpy as np

    from dlc.geometry.quality import shape_quality, smallest_angles

    def spread(values: "Array") -> dict[str, float]:
        levels = np.percentile(values, list(_PERCENTILES.values()))
        return dict(zip(_PERCENTILES, levels.tolist(), strict=True))

    return {
        "edge_length": spread(mesh.edge_lengths),
        "smallest_angle_degrees": spread(np.degrees(smallest_angles(mesh))),
        "largest_angle_degrees": spread(np.degrees(mesh.angles.max(axis=1))),
        "quality": spread(shape_quality(mesh)),
    }


def _genus(mesh: "Manifold", findings: list["Finding"]) -> int | None:
    """The number of handles of an orientable manifold surface, over all its components."""
    counts = {finding.kind: finding.count for finding in findings}
    singular = counts["non_manifold_facets"] or counts["non_manifold_hinges"]
    if mesh.dimension > 2 or singular or not mesh.complex.orientable:
        return None
    return mesh.complex.components - (mesh.complex.euler_characteristic + counts["holes"]) // 2


def _geometry_rows(mesh: "Manifold", figures: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if figures["genus"] is not None:
        yield "genus", str(figures["genus"])
    if figures["bounds"] is not None:
        low, high = figures["bounds"]
        unit = mesh.data.header.get("unit", "")
        yield "extent", f"{' × '.join(f'{side:.4g}' for side in high - low)} {unit}"
    if not mesh.embedded:
        yield "metric", f"tensors on {mesh.metric_on}" if mesh.metric_on else "edge lengths"
    yield "edges", "{min:.3g} to {max:.3g}, median {median:.3g}".format(**figures["edge_length"])
    least, most = figures["smallest_angle_degrees"], figures["largest_angle_degrees"]
    yield (
        "angles" if mesh.dimension == 2 else "dihedral angles",
        f"{least['min']:.3g}° to {most['max']:.4g}°; a cell's smallest has median "
        f"{least['median']:.3g}° and 5th percentile {least['p5']:.3g}°",
    )
    words = "worst {min:.2g}, 5th percentile {p5:.2g}, median {median:.2g} (1 is regular, 0 flat)"
    yield "quality", words.format(**figures["quality"])


def _data_rows(mesh: "Manifold", arrays: dict[str, list[str]]) -> Iterator[tuple[str, str]]:
    for place, names in arrays.items():
        if names:
            yield f"{place} data", ", ".join(names)
    for array, tags in mesh.data.names.items():
        shown = [f"{tag} = {name}" for tag, name in list(tags.items())[:8]]
        more = [counted(len(tags) - len(shown), "other")] if len(tags) > len(shown) else []
        yield f"{array} names", ", ".join(shown + more)


def _fault_row(fault: "Finding") -> tuple[str, str]:
    plural = _PLURALS.get(fault.place, f"{fault.place}s")
    label = fault.kind.replace("non_", "non-").replace("_", " ")
    label = label.replace("facets", plural).replace("hinges", plural)
    examples = ", ".join(map(str, fault.examples)) + ", ..." * (fault.count > len(fault.examples))
    place = fault.place if fault.count == 1 else plural
    return label, f"{fault.count:,}, at {place} {examples}\n{fault.advice}"
