"""The curvature tensors, under the names that files and pictures give them."""

from functools import cache, partial

import numpy as np

from dlc._arrays import Array
from dlc.connection.vertex_frames import nearest_orthogonal
from dlc.geometry.manifold import Manifold
from dlc.maps.field import Field
from dlc.maps.tensors.curvature_tensors import CurvatureTensors


def tensor_fields(mesh: Manifold, scale: float | str) -> dict[str, Field]:
    """The pointwise fields of a mesh of three or more dimensions. A tensor is a row of its rows."""
    n, count = mesh.dimension, mesh.vertex_count
    tensors = CurvatureTensors(mesh, scale=scale)
    spectra = cache(lambda: _eigenvalues(tensors.ricci))

    def eigenvalue(rank: int) -> Array:
        return spectra()[:, rank]

    def components() -> Array:
        return tensors.in_coordinates(tensors.ricci).reshape(count, -1)

    fields = {
        "scalar_curvature": Field(
            "scalar curvature", "point", -2, "signed", lambda: tensors.scalar
        ),
        "ricci": Field("Ricci curvature", "point", -2, "tensor", lambda: _along_axes(tensors)),
    }
    if mesh.points is not None:
        fields["ricci_components"] = Field("Ricci curvature", "point", -2, "tensor", components)
    between = {str(rank): f"{rank} of {n}" for rank in range(2, n)} if n > 3 else {"mid": "middle"}
    for rank, (name, word) in enumerate({"min": "least", **between, "max": "greatest"}.items()):
        label, values = f"Ricci eigenvalue, {word}", partial(eigenvalue, rank)
        fields[f"ricci_eigenvalue_{name}"] = Field(label, "point", -2, "signed", values)
    return fields


def _eigenvalues(tensors: Array) -> Array:
    values = np.linalg.eigvalsh(np.nan_to_num(tensors))
    return np.where(np.isnan(tensors[:, 0]), np.nan, values)


def _along_axes(tensors: CurvatureTensors) -> Array:
    """(V, n²) Ricci in the orthonormal frame that is nearest to the first n coordinate axes.

    A viewer knows no metric, so only in such a frame does it find the right eigenvalues.
    """
    mesh, ricci = tensors.mesh, tensors.ricci
    if mesh.points is not None and mesh.points.shape[1] >= mesh.dimension:
        turns = nearest_orthogonal(tensors.frames[:, : mesh.dimension])
        ricci = turns @ ricci @ turns.mT
    return ricci.reshape(mesh.vertex_count, -1)
