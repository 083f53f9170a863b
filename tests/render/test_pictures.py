import numpy as np
import pytest
from scipy.ndimage import binary_erosion, label

import dlc
from dlc import Manifold, shapes
from tests.render.pixels import SIZE, blue, drawn, green, red, rings, subject
from tests.surface.scans import noisy, waves


def test_a_torus_is_red_outside_and_blue_inside(picture, torus):
    pixels = picture(torus, camera="z")
    inner, outer = rings(subject(pixels))
    assert pixels.shape == (SIZE[1], SIZE[0], 3)
    assert blue(inner).mean() > 0.95
    assert red(outer).mean() > 0.95


def test_the_bar_runs_from_blue_to_red_and_has_words(picture, torus):
    foot = picture(torus)[int(0.85 * SIZE[1]) :]
    assert np.nonzero(blue(foot))[1].max() < SIZE[0] / 2 < np.nonzero(red(foot))[1].min()
    bar = np.flatnonzero(red(foot).any(axis=1))
    assert drawn(foot[: bar[0] - 1]).sum() > 100
    assert drawn(foot[bar[-1] + 4 :]).sum() > 100


def test_the_default_view_fills_the_frame_and_shows_the_hole(picture, torus):
    shape = drawn(picture(torus)[: int(0.85 * SIZE[1])])
    assert label(~shape)[1] == 2
    assert shape.mean() > 0.45
    assert not shape[0].any() and not shape[:, [0, -1]].any()


@pytest.mark.parametrize(("factor", "shift"), [(1, 1e9), (1e-20, 0), (1e25, 0)])
def test_place_and_size_do_not_change_the_picture(picture, torus, factor, shift):
    moved = Manifold.from_points(torus.points * factor + shift, torus.simplices)
    assert np.abs(subject(picture(moved)) - subject(picture(torus))).mean() < 0.5


def test_an_unused_vertex_changes_nothing(picture, torus):
    stray = Manifold.from_points(np.vstack([torus.points, [1e7, 0, 0]]), torus.simplices)
    assert np.array_equal(picture(stray), picture(torus))


def test_a_flat_solid_has_no_colour(picture):
    pixels = subject(picture(shapes.grid(3, divisions=3)))
    assert drawn(pixels).mean() > 0.2
    assert np.ptp(pixels, axis=-1).max() < 20


def test_a_cube_has_colour_at_its_corners_alone(picture):
    pixels = subject(picture(shapes.cube(), camera="iso", size=(600, 540)))
    assert label(red(pixels))[1] == 7
    assert red(pixels).sum() < 0.03 * drawn(pixels).sum()


def test_undefined_values_have_a_colour_of_their_own(picture, torus):
    values = np.where(torus.points[:, 0] > 0.8, np.nan, torus.points[:, 1])
    pixels = picture(torus, field=values, camera="z")
    assert np.nonzero(green(subject(pixels)))[1].min() > SIZE[0] / 2
    assert green(subject(pixels)).sum() > 2000
    assert green(pixels[int(0.85 * SIZE[1]) :]).any()
    assert not green(picture(torus)).any()


def test_range_colour_map_and_edges_are_obeyed(picture, torus):
    plain = subject(picture(torus, camera="z"))
    assert not blue(subject(picture(torus, limits=(-20, -10)))).any()
    assert red(rings(subject(picture(torus, camera="z", cmap="RdBu")))[0]).mean() > 0.9
    assert subject(picture(torus, camera="z", edges=True)).mean() < plain.mean() - 3


@pytest.mark.parametrize(("camera", "up"), [("z", "y"), ("x", "z"), ((0, -1, 0), "-x")])
def test_the_axis_that_is_up_is_at_the_top(picture, camera, up):
    ball = shapes.icosphere(level=2)
    heights = ball.points[:, "xyz".index(up[-1])] * (-1 if up[0] == "-" else 1)
    pixels = subject(picture(ball, field=heights, camera=camera, up=up))
    assert np.nonzero(red(pixels))[0].max() < np.nonzero(blue(pixels))[0].min()


def test_values_on_cells_are_not_blended(picture):
    pixels = subject(picture(shapes.grid(2, divisions=1), field=[-1, 1]))
    for half in (red(pixels), blue(pixels)):
        assert half.mean() > 0.25
        assert np.ptp(pixels[binary_erosion(half, iterations=3)], axis=0).max() == 0


def test_a_three_sphere_is_red_in_both_its_panels(picture):
    left, right = np.hsplit(subject(picture(shapes.six_hundred_cell(), size=(720, 360))), 2)
    assert red(left).mean() > 0.2 and red(right).mean() > 0.2
    assert not blue(left).any() and not blue(right).any()


def test_the_objects_are_drawn_in_their_colours(picture):
    ball = shapes.icosphere(level=0)
    assert green(picture(ball, dual=True)).sum() > 300
    for pixels in (picture(ball, frames=True), picture(ball, hinge="max")):
        assert red(pixels).sum() > 300 and blue(pixels).sum() > 300


def test_a_mesh_with_no_coordinates_gets_a_histogram(picture, torus):
    pixels = picture(Manifold.from_edge_lengths(torus.simplices, torus.edges, torus.edge_lengths))
    assert pixels.shape == (SIZE[1], SIZE[0], 3)
    assert np.nonzero(blue(pixels))[1].max() < np.nonzero(red(pixels))[1].min()


@pytest.mark.parametrize("histogram", [False, True])
def test_a_title_is_not_read_as_a_formula(picture, torus, histogram):
    heads = [picture(torus, title=t, histogram=histogram)[:20] for t in (r"$\alpha|$", "α")]
    widths = [np.ptp(np.nonzero(drawn(head))[1]) for head in heads]
    assert widths[0] > 5 * widths[1]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("apex", [(0, 1, 1), (2, 0, 0)])
def test_a_lone_triangle_is_drawn(picture, apex):
    lone = Manifold.from_points([(0, 0, 0), (1, 0, 0), apex], [[0, 1, 2]])
    assert drawn(subject(picture(lone))).any()


def test_plot_returns_a_plotter_in_the_coordinates_of_the_mesh(torus):
    import pyvista

    moved = Manifold.from_points(torus.points + np.array([5, 0, 0]), torus.simplices)
    plotter = dlc.plot(moved, off_screen=True, camera="z", size=SIZE)
    plotter.add_mesh(pyvista.Sphere(radius=0.2, center=(5, 0, 0)), color="lime")
    pixels = subject(plotter.screenshot().astype(int))
    plotter.close()
    assert np.nonzero(green(pixels))[1].mean() == pytest.approx(SIZE[0] / 2, abs=3)
    assert red(rings(pixels)[1]).mean() > 0.9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"field": "gauss"}, "this mesh has gaussian_curvature"),
        ({"field": [1, 2]}, "a number for each of 1152 vertices"),
        ({"cmap": "rainbows"}, "no colour map"),
        ({"limits": (1, 1)}, "the lower first"),
        ({"limits": 3}, "two finite numbers"),
        ({"size": (10, 10)}, "200 to 8192"),
        ({"camera": (0, 0, 0)}, "a camera is"),
        ({"up": "w"}, "up must be"),
        ({"hinge": 10**6}, "hinge"),
        ({"hinge": 0, "dual": True}, "drawn alone"),
        ({"histogram": True, "field": "principal_direction_max"}, "directions"),
    ],
)
def test_bad_options_are_named_and_leave_the_old_file(tmp_path, torus, options, words):
    (path := tmp_path / "old.png").write_text("old")
    with pytest.raises(dlc.DlcError, match=words):
        dlc.save_picture(path, torus, **options)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_unknown_keywords_and_formats_are_refused(tmp_path, torus):
    with pytest.raises(TypeError, match="no option 'clim'"):
        dlc.plot(torus, clim=(0, 1))
    with pytest.raises(dlc.FileError, match=r"\.png or an \.html"):
        dlc.save_picture(tmp_path / "map.jpg", torus)


@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_only_unsure_places_fade(picture):
    mesh = waves(60, 30)[0]
    mesh = noisy(mesh, 0.3 * (mesh.points[:, 0] > 30))
    options = {"field": "mean_curvature", "scale": 1, "limits": (-0.03, 0.03), "camera": "z"}
    pictures = (subject(picture(mesh, fade=fade, up="y", **options)) for fade in (False, True))
    full, faded = (
        [half.sum() for half in np.array_split(red(p) | blue(p), 2, 1)] for p in pictures
    )
    clean, rough = np.divide(faded, full)
    assert clean > 0.8 and rough < 0.5
