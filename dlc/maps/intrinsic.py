"""The Gaussian curvature of a surface that has a metric or lengths, and no shape in R³."""

import numpy as np

from dlc._arrays import Array
from dlc.connection.curvature import Curvature
from dlc.maps.hull import on_hull_slivers
from dlc.maps.smoothing import Scale, Smoother
from dlc.maps.tensors.sampled_metric import chart_curvature, has_sampled_metric


def intrinsic_curvature(form: Curvature, scale: Scale) -> Array:
    """(V,) K, from the metric's derivatives if it is known in a chart, or else from deficits."""
    mesh = form.mesh
    if scale == 0:
        return Smoother(form, scale)(form.density.copy())
    if has_sampled_metric(mesh):
        values = chart_curvature(mesh).riemann[:, 0, 0]
        if scale == "auto":
            return values
        return Smoother(form, scale, without=np.isnan(values))(values)
    return Smoother(form, scale, without=on_hull_slivers(mesh))(form.density.copy())
