"""The choices behind a picture, checked without drawing it."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dlc
from dlc import Manifold, MeshData, shapes
from dlc.render.colors import BLUE, GREEN, ORANGE, color_scale, number, rgb
from dlc.render.display import Display
from dlc.render.style import Style

TILT = Rotation.from_euler("xyz", [0.7, 0.6, 0.8]).as_matrix()
STORES = {
    "double": lambda points: points,
    "single": lambda points: points.astype(np.float32),
    "six decimals": lambda points: np.round(points, 6),
    "six digits": np.vectorize(lambda x: float(f"{x:g}")),
}


def sheet(shape, store=STORES["double"]):
    grid = shapes.grid(2, divisions=24)
    return Manifold.from_points(
        store(np.column_stack(shape(*grid.points.T)) @ TILT + 1.5), grid.simplices
    )


def layers(panel, color):
    return [layer for layer in panel.layers if layer.color == color]


def test_signed_values_are_centred_on_zero_and_the_clipping_is_stated():
    values = np.append(np.linspace(-1, 2, 99), 1000)
    scale = color_scale(values, "", Style())
    assert scale.low == -scale.high and 1.5 < scale.high <= 2
    share = round(100 * np.mean(values > scale.high))
    assert (
        scale.note == f"Values run from −1 to 1,000; colours are clipped for {share}% of the values"
    )
    assert (0.5, "0") in scale.ticks


def test_nothing_is_clipped_without_outliers():
    scale = color_scale(np.linspace(-3, 1, 100), "", Style())
    assert (scale.low, scale.high, scale.note) == (-3, 3, "Values run from −3 to 1")


def test_limits_follow_area_and_ignore_flat_parts():
    values = np.concatenate([np.full(5000, 1e-15), np.linspace(0, 1, 50), np.full(200, 80)])
    assert 0.8 < color_scale(values, "", Style(), weights=np.where(values > 1, 1e-4, 1)).high <= 1


def test_a_narrow_range_far_from_zero_uses_the_whole_bar():
    scale = color_scale(np.linspace(1000.01, 1000.05, 9), "", Style(), signed=False)
    words = [text for _, text in scale.ticks]
    assert (scale.low, scale.high) == (1000.01, 1000.05)
    assert len(set(words)) == len(words) > 2


@pytest.mark.parametrize("cmap", [None, "viridis", "jet", "PiYG", "gray"])
def test_the_undefined_colour_is_in_no_map(cmap):
    scale = color_scale(np.array([1, np.nan]), "", Style(cmap=cmap))
    assert np.linalg.norm(scale.table - rgb(scale.undefined), axis=1).min() > 70


def test_numbers_are_short():
    values = [0.25, -1234, -0.0, 3.14e-7, 2e12, 123456, np.nan]
    assert " ".join(map(number, values)) == "0.25 −1,230 0 3.14e−7 2e12 123,000 undefined"


@pytest.mark.parametrize("store", STORES.values(), ids=STORES)
def test_round_off_is_flat(scene, store):
    plane = sheet(lambda x, y: (x, y, 0 * x), store)
    roll = sheet(lambda x, y: (np.cos(5 * x), np.sin(5 * x), 3 * y), store)
    for mesh, field in [(plane, None), (plane, "mean_curvature"), (roll, None), (roll, "deficit")]:
        panel = scene(mesh, field=field).panels[0]
        assert panel.scale.note.startswith("Flat") and not panel.layers[0].values.any()
    assert np.median(np.abs(scene(roll, field="mean_curvature").panels[0].layers[0].values)) > 0.4


@pytest.mark.parametrize(("store", "bend"), [("double", 1e-4), ("single", 1e-2)])
def test_a_shallow_dome_is_not_flat(scene, store, bend):
    dome = sheet(lambda x, y: (x, y, bend * (x**2 + y**2) / 2), STORES[store])
    assert np.median(scene(dome).panels[0].layers[0].values) == pytest.approx(bend**2, rel=0.1)


@pytest.mark.parametrize(("divisions", "bend"), [(10, 0.01), (100, 0.1), (100, 0.01)])
@pytest.mark.parametrize("sign", [1, -1])
def test_round_coordinates_are_not_taken_for_rounded_ones(scene, divisions, bend, sign):
    grid = shapes.grid(2, divisions=divisions)
    heights = np.round(bend * grid.points**2 @ (1, sign) / 2, 12)
    mesh = Manifold.from_points(np.column_stack([grid.points, heights]), grid.simplices)
    values = scene(mesh).panels[0].layers[0].values
    assert np.median(values) == pytest.approx(sign * bend**2, rel=0.1)


def test_a_gently_bent_sheet_keeps_its_mean_curvature(scene):
    grid = shapes.grid(2, divisions=20)
    mesh = Manifold.from_points(np.c_[grid.points, 0.01 * grid.points[:, 0] ** 2], grid.simplices)
    values = scene(mesh, field="mean_curvature").panels[0].layers[0].values
    assert abs(np.median(values)) == pytest.approx(0.01, rel=0.05)


def test_round_off_on_a_pipe_does_not_set_the_limits_for_its_dent(scene):
    grid = shapes.grid(2, divisions=80)
    x, y = grid.points.T
    radii = 1 - 0.1 * np.maximum(1 - ((x - 0.5) ** 2 + (y - 0.5) ** 2) / 0.05**2, 0) ** 3
    points = np.column_stack([radii * np.cos(5 * x), radii * np.sin(5 * x), 5 * y]) @ TILT
    panel = scene(Manifold.from_points(np.round(points, 5), grid.simplices)).panels[0]
    assert np.mean(np.abs(panel.layers[0].values) < 0.02 * panel.scale.high) > 0.95


def test_a_plane_is_seen_face_on(scene):
    view = scene(sheet(lambda x, y: (x, y, 0 * x))).view
    assert abs(view.axes[2] @ TILT[2]) == pytest.approx(1)


@pytest.mark.parametrize("turn", [np.eye(3), np.eye(3)[[1, 2, 0]], np.eye(3)[[2, 0, 1]], TILT])
@pytest.mark.parametrize("sides", [(1, 1, 0.05), (0.15, 0.15, 1)], ids=["disc", "rod"])
def test_no_shape_is_seen_edge_on_or_end_on(scene, turn, sides):
    ball = shapes.icosphere(level=2)
    view = scene(Manifold.from_points(ball.points * sides @ turn, ball.simplices)).view
    along = abs(view.axes[2] @ turn[2])
    assert along > 0.45 if sides[2] < 1 else along < 0.75


def test_corners_get_balls_and_smooth_shapes_a_map(scene, torus):
    for mesh in (shapes.cube(), shapes.cube(divisions=60), shapes.icosphere(level=0)):
        panel, deficits = scene(mesh).panels[0], dlc.curvature(mesh).deficit
        assert panel.scale.label == "Angle deficit (rad)" and panel.layers[0].values is None
        assert panel.layers[-1].values == pytest.approx(deficits.max())
    for mesh in (
        torus,
        shapes.torus(divisions=16),
        shapes.torus(divisions=210),
        shapes.icosphere(level=1),
    ):
        assert scene(mesh).panels[0].scale.label == "Gaussian curvature (1/length²)"


def test_a_box_round_the_subject_is_left_open(scene):
    box, ball = shapes.cube(divisions=30), shapes.icosphere(level=2)
    cells = np.vstack([box.simplices, ball.simplices + box.vertex_count])
    tunnel = Manifold.from_points(np.vstack([3 * box.points, ball.points]), cells)
    assert len(scene(tunnel).panels[0].layers[0].cells) == len(ball.simplices)
    assert len(scene(box).panels[0].layers[0].cells) == len(box.simplices)


def test_the_mesh_s_own_data_can_be_drawn(scene, torus):
    heat = torus.points[:, 0] + 5
    panel = scene(torus.with_data(MeshData(point={"heat": heat})), field="heat").panels[0]
    assert panel.scale.label == "heat" and np.array_equal(panel.layers[0].values, heat)


def test_slices_of_a_three_sphere_have_scalar_curvature_six(scene):
    edges, slices = scene(shapes.sphere(3, divisions=5)).panels
    values = np.concatenate([layer.values for layer in slices.layers if layer.values is not None])
    assert np.median(values) == pytest.approx(6, rel=0.1)
    assert "strongest" in edges.subtitle and "projected from R⁴" in edges.subtitle


def test_slices_pass_through_a_peak(scene):
    cube = shapes.grid(3, divisions=8)
    peak = np.exp(-((cube.points - (0.25, 0.75, 0.25)) ** 2).sum(axis=1) / 0.15**2)
    cuts = [layer for layer in scene(cube, field=peak).panels[0].layers if layer.solid]
    assert len(cuts) == 3 and all(cut.values.max() > 0.5 for cut in cuts)


def test_projected_cells_do_not_overlap():
    from scipy.spatial import ConvexHull

    display = Display(shapes.six_hundred_cell())
    sides = np.diff(display.points[display.mesh.simplices[display.cells]], axis=1)
    assert np.abs(np.linalg.det(sides)).sum() / 6 == pytest.approx(
        ConvexHull(display.points).volume
    )


def test_a_surface_that_lies_flat_in_five_dimensions_keeps_its_shape(torus):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 3)))[0]
    points = Display(Manifold.from_points(torus.points @ basis.T, torus.simplices)).points
    assert (
        np.ptp(Manifold.from_points(points, torus.simplices).edge_lengths / torus.edge_lengths)
        < 1e-9
    )


def test_the_dual_joins_the_centres_of_neighbours(scene):
    ball = shapes.icosphere(level=1)
    lines = layers(scene(ball, dual=True).panels[0], GREEN)[0]
    ends = lines.points[lines.cells].reshape(-1, 2, 2, 3)
    assert ends[:, :, 0] == pytest.approx(ball.points[ball.simplices[ball.dual.edges]].mean(axis=2))
    assert ends[:, 0, 1] == pytest.approx(ball.points[ball.dual.facets].mean(axis=1))


@pytest.mark.parametrize("mesh", [shapes.icosphere(level=0), shapes.torus(divisions=8)])
def test_the_frame_comes_back_turned_by_the_deficit(scene, mesh):
    deficits = dlc.curvature(mesh).deficit
    panel = scene(mesh, hinge=int(deficits.argmin())).panels[0]
    solids = (layers(panel, color)[0].points.reshape(2, -1, 3) for color in (BLUE, ORANGE))
    before, after = (arrows[:, -1] - arrows[:, 0] for arrows in solids)
    x, y = before / np.linalg.norm(before, axis=1, keepdims=True)
    assert np.arctan2(after[0] @ y, after[0] @ x) == pytest.approx(deficits.min())


def test_what_cannot_be_drawn_is_refused(scene):
    with pytest.raises(dlc.DlcError, match="over three dimensions"):
        scene(shapes.simplex_boundary(4), dual=True)
    with pytest.raises(dlc.DlcError, match="no loop"):
        scene(shapes.grid(2), hinge=0)


@pytest.mark.filterwarnings("ignore::dlc.Notice")
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("spot.obj", "Gaussian"),
        ("Duck.glb", "Gaussian"),
        ("capsule.obj", "Mean"),
        ("fandisk.obj", "Mean"),
        ("featuretype.STL", "Mean"),
        ("woody.obj", "Flat"),
        ("car.msh", "box is left open"),
    ],
)
def test_public_meshes_get_the_picture_that_suits_them(scene, public_meshes, name, words):
    panel = scene(dlc.load(public_meshes / name)).panels[0]
    assert words in f"{panel.subtitle} {panel.scale.label} {panel.scale.note}"
