import numpy as np
import pytest

import dlc
from dlc import shapes
from tests.refine.meshes import irregular, refined


@pytest.mark.parametrize("n", [2, 3])
def test_linear_data_is_reproduced_and_labels_are_inherited(n):
    mesh = irregular(n, 10)
    count, slope = len(mesh.simplices), np.arange(1.0, n + 1)
    jumps = np.arange(count)[:, None, None]
    data = dlc.MeshData(
        point={
            "height": (mesh.points @ slope).astype(np.float32),
            "label": np.arange(mesh.vertex_count),
            "word": np.full(mesh.vertex_count, "a"),
        },
        cell={"group": np.arange(count), "stress": np.arange(count) / 2},
        corner={"uv": mesh.points[mesh.simplices, :2] + jumps},
        names={"group": {0: "first"}},
        header={"unit": "inch"},
    )
    result = refined(mesh.with_data(data), criterion="size", max_cells=8 * count)
    fine, parents, weights = result.mesh, result.parents, result.prolongation
    np.testing.assert_allclose(weights @ mesh.points, fine.points, atol=1e-14)
    np.testing.assert_array_equal(weights.sum(axis=1), 1)
    assert weights.data.min() > 0

    point, cell = fine.data.point, fine.data.cell
    assert point["height"].dtype == np.float32
    np.testing.assert_allclose(point["height"], fine.points @ slope, atol=1e-5)
    np.testing.assert_array_equal(point["label"], weights.toarray().argmax(axis=1))
    assert set(point["word"]) == {"a"}
    np.testing.assert_array_equal(cell["group"], parents)
    np.testing.assert_array_equal(cell["stress"], parents / 2)
    expected = fine.points[fine.simplices, :2] + jumps[parents]
    np.testing.assert_allclose(fine.data.corner["uv"], expected, atol=1e-12)
    assert (fine.data.names["group"][0], fine.data.header["unit"]) == ("first", "inch")


def test_colors_are_blended_normals_stay_unit_and_nan_stays_local():
    sphere = shapes.icosphere(level=1)
    colors = np.rint(127 * (sphere.points + 1)).astype(np.uint8)
    holed = np.where(np.arange(sphere.vertex_count) == 0, np.nan, 1.0)
    data = dlc.MeshData(point={"color": colors, "normal": sphere.points, "holed": holed})
    result = refined(sphere.with_data(data))
    point = result.mesh.data.point
    assert point["color"].dtype == np.uint8
    assert np.abs(point["color"] - result.prolongation @ colors.astype(float)).max() <= 0.5
    np.testing.assert_allclose(np.linalg.norm(point["normal"], axis=1), 1)
    np.testing.assert_array_equal(np.isnan(point["holed"]), result.prolongation.toarray()[:, 0] > 0)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_tagged_facets_are_divided_with_their_winding(n):
    mesh = irregular(n, 4)
    rim = mesh.complex.boundary_facets
    facets = np.vstack([rim, rim[:1, ::-1], mesh.dual.facets[:2]])  # one twice, and two inside
    data = dlc.MeshData(facets=facets, facet={"group": np.arange(len(facets))})
    fine = refined(mesh.with_data(data), criterion="size", max_cells=3000).mesh

    def vector_areas(of):
        corners = of.points[of.data.facets]
        edges = corners[:, 1:] - corners[:, :1]
        return np.column_stack([np.linalg.det(np.delete(edges, k, axis=2)) for k in range(n)])

    totals = np.zeros((len(facets), n))
    np.add.at(totals, fine.data.facet["group"], vector_areas(fine))
    np.testing.assert_allclose(totals, vector_areas(mesh.with_data(data)), atol=1e-12)
    outer = fine.data.facets[fine.data.facet["group"] < len(rim)]
    assert sorted(map(sorted, outer.tolist())) == sorted(
        map(sorted, fine.complex.boundary_facets.tolist())
    )


@pytest.mark.parametrize("facets", [np.empty((0, 2), int), np.array([[0, 8]])])
def test_facets_that_no_cell_has_are_kept(facets):
    grid = shapes.grid(2, divisions=2).with_data(dlc.MeshData(facets=facets))
    np.testing.assert_array_equal(refined(grid, criterion="size").mesh.data.facets, facets)
