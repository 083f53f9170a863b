import numpy as np

import dlc
from dlc import Manifold, shapes
from dlc.maps.catalog import curvature_fields
from dlc.render.atlas import Atlas
from dlc.render.maps import map_panel
from dlc.render.shading import shade
from dlc.render.style import Style
from tests.surface.parts import flange


def panel_of(mesh, field):
    form = dlc.curvature(mesh)
    atlas = Atlas(form, curvature_fields(form))
    return map_panel(atlas, atlas.quantity(field), Style())


def test_each_kind_of_face_has_its_colour():
    panel = panel_of(flange()[0], "patch")
    solid = [layer for layer in panel.layers if layer.solid]
    assert [len(layer.cells) for layer in solid] == [240, 240, 320, 720]
    assert len({layer.color for layer in solid}) == 4
    assert panel.subtitle.startswith("3 planes in grey, 3 cylinders in blue")


def test_a_figure_with_a_crease_is_drawn_smooth_on_each_side_of_it():
    ball = shapes.sphere(2, divisions=12)
    x, y, z = ball.points.T
    heights = np.where(z > 0, 0.6, -0.3) * z**2  # two paraboloids that meet in a rim
    lens = Manifold.from_points(np.c_[1.3 * x, y, heights], ball.simplices)
    layer = panel_of(lens, "mean_curvature").layers[0]
    drawn = shade(layer)
    _, places = np.unique(drawn.points, axis=0, return_inverse=True)
    means = np.bincount(places, drawn.values) / np.bincount(places)
    jumps, on_rim = np.abs(drawn.values - means[places]), np.abs(drawn.points[:, 2]) < 1e-12
    assert layer.per_cell and jumps[~on_rim].max() < 1e-12 < 0.01 < jumps[on_rim].max()
