"""XDMF as FEniCS writes and reads it, MED's groups, Gmsh's periodic faces, and cut texts."""

from dataclasses import replace
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pytest

import dlc
from dlc._notices import collect_notices
from dlc.geometry.periodic import periodic_maps, periodic_pairs, periodic_text
from dlc.io.libraries import xdmf_grids
from tests.io import samples
from tests.io.samples import assert_same_data, loaded, put, saved, sets_of

GEOMETRY = (
    '<Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 3 0 3 2 0 2</DataItem></Geometry>'
)


def item(values, kind="Float"):
    shape, listed = samples.words(np.shape(values)), samples.words(np.ravel(values))
    return f'<DataItem Dimensions="{shape}" NumberType="{kind}">{listed}</DataItem>'


def topology(cells):
    kind = {2: "PolyLine", 3: "Triangle"}[len(cells[0])]
    head = f'<Topology TopologyType="{kind}" NodesPerElement="{len(cells[0])}">'
    return f"{head}{item(cells, 'Int')}</Topology>"


def xdmf(*grids):
    root = '<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude">'
    return f"{root}<Domain>{''.join(grids)}</Domain></Xdmf>"


MESH = topology([[0, 1, 2], [0, 2, 3]]) + GEOMETRY


def test_fenicsx_tags_and_series_are_one_mesh(tmp_path):
    shared = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
    tags = '<Grid>{}{}<Attribute Name="t" Center="Cell">{}</Attribute></Grid>'.format
    both = "/Xdmf/Domain/Grid[@GridType='Uniform'][1]/*[self::Topology or self::Geometry]"
    step = f'<Grid><xi:include xpointer="xpointer({both})"/><Time/>'
    step += '<Attribute Name="u">{}</Attribute></Grid>'
    bad = f'<Attribute Name="bad">{item([1] * 3)}</Attribute>'
    steps = step.format(item([1, 2, 3, 4])) + step.format(item([0] * 4))
    document = xdmf(
        f'<Grid Name="mesh" GridType="Uniform">{MESH}{bad}</Grid>',
        tags(shared, topology([[1, 0]]), item([[7]])),
        tags(
            '<Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>',
            topology([[3, 0, 2]]),
            item([5]),
        ),
        f'<Grid GridType="Collection" CollectionType="Temporal">{steps}</Grid>',
    )
    mesh, notices = loaded(put(tmp_path, "a.xdmf", document))
    assert mesh.measure == pytest.approx(6) and mesh.data.cell["group"].tolist() == [0, 5]
    assert (mesh.data.facets.tolist(), mesh.data.facet["group"].tolist()) == ([[1, 0]], [7])
    assert mesh.data.point["u"].tolist() == [1, 2, 3, 4]
    assert "2 time steps" in notices and "'bad' was left out" in notices


@pytest.mark.parametrize(
    ("family", "degree", "freedoms", "place", "expected"),
    [
        ("CG", 1, [3, 2, 1, 3, 1, 0], "point", [30, 20, 10, 0]),
        ("CG", 2, [0, 1, 2, 4, 5, 6, 0, 2, 3, 7, 8, 5], "point", [0, 10, 20, 30]),
        (
            "CG",
            1,
            [0, 2, 4, 1, 3, 5, 0, 4, 6, 1, 5, 7],
            "point",
            [[0, 10], [20, 30], [40, 50], [60, 70]],
        ),
        ("DG", 0, [1, 0], "data", [10, 0]),
        ("DG", 1, [5, 4, 3, 2, 1, 0], "corner", [50, 40, 30, 20, 10, 0]),
    ],
)
def test_functions_of_a_fenics_checkpoint(tmp_path, family, degree, freedoms, place, expected):
    function = (
        f'<Attribute Name="u" Center="Other" ItemType="FiniteElementFunction" '
        f'ElementCell="triangle" ElementFamily="{family}" ElementDegree="{degree}">'
        f"{item(freedoms, 'UInt')}"
        f"{item(10 * np.arange(9))}{item([0, len(freedoms) // 2, len(freedoms)])}</Attribute>"
    )
    with collect_notices():
        contents = xdmf_grids.read(put(tmp_path, "a.xdmf", xdmf(f"<Grid>{MESH}{function}</Grid>")))
    holder = contents if place == "point" else contents.elements[0]
    assert getattr(holder, place)["u"].tolist() == expected


def test_a_structured_xdmf_grid_with_no_times(tmp_path):
    points = item(samples.CUBE[[0, 1, 3, 2, 4, 5, 7, 6]] * [1, 2, 3])
    grid = f'<Topology TopologyType="3DSMesh" Dimensions="2 2 2"/><Geometry>{points}</Geometry>'
    assert loaded(put(tmp_path, "a.xdmf", xdmf(f"<Grid>{grid}</Grid>")))[
        0
    ].measure == pytest.approx(6)


def test_xdmf_has_cells_and_tagged_facets_apart(tmp_path):
    block = samples.tagged_block()
    assert not saved(tmp_path / "a.xdmf", block)
    grids = ElementTree.parse(tmp_path / "a.xdmf").find("Domain")
    with h5py.File(tmp_path / "a.h5") as store:
        for name, cells, tags in [
            ("mesh", block.simplices, block.data.cell["group"]),
            ("facet_tags", block.data.facets, block.data.facet["group"]),
        ]:
            for tag, expected in {"Topology": cells, "Attribute": tags}.items():
                key = grids.find(f"Grid[@Name='{name}']/{tag}/DataItem").text.partition(":")[2]
                assert np.array_equal(store[key], expected)
    assert_same_data(dlc.load(tmp_path / "a.xdmf").data, block.data)
    saved(tmp_path / "b.xdmf", dlc.shapes.cube(), point_data={"x": np.arange(8.0)})
    assert meshio.read(tmp_path / "b.xdmf").point_data["x"].tolist() == [*range(8)]


def test_med_families_are_groups_both_ways(tmp_path):
    cells = [("triangle", samples.FACES)]
    theirs = meshio.Mesh(
        samples.POINTS,
        cells,
        {"point_tags": [0, 0, 0, 0, 1, 0]},
        {"cell_tags": [[-1] * 2 + [-2] * 2 + [0] * 4]},
    )
    theirs.cell_tags, theirs.point_tags = {-1: ["top"], -2: ["hot", "top"]}, {1: ["tip"]}
    theirs.write(tmp_path / "a.med")
    with h5py.File(tmp_path / "a.med", "r+") as file:
        file.create_group("FAS/mesh/ELEME/of no group").attrs["NUM"] = -9
        file.create_group("CHA/damaged/step/NOE")
    mesh, notices = loaded(tmp_path / "a.med")
    assert "'fields' was left out" in notices
    assert sets_of(mesh, "cell") == {"top": [0, 1, 2, 3], "hot": [2, 3]}
    assert sets_of(mesh, "point", "node_set") == {"tip": [4]}
    assert not saved(tmp_path / "b.med", mesh)
    back = meshio.read(tmp_path / "b.med")
    groups = [sorted(back.cell_tags.get(family, [])) for family in back.cell_data["cell_tags"][0]]
    assert groups == [["top"]] * 2 + [["hot", "top"]] * 2 + [[]] * 4


def test_periodic_faces_go_through_gmsh(tmp_path):
    block = samples.tagged_block()
    maps = [np.column_stack([np.eye(3), step]) for step in np.ptp(block.points) * np.eye(3)[:2]]
    mesh = block.with_data(replace(block.data, header={"periodic": periodic_text(maps)}))
    path = tmp_path / "a.msh"
    assert not saved(path, mesh)
    links = meshio.read(path).gmsh_periodic
    for link, pairs in zip(links, periodic_pairs(mesh), strict=True):
        assert len(pairs) == 9 and np.array_equal(link[3][:, ::-1], pairs)
    put(tmp_path, "a.msh", path.read_text().partition("$DlcNotes")[0])
    assert np.array_equal(periodic_maps(dlc.load(path).data), maps)


@pytest.mark.parametrize("suffix", [".avs", ".tec", ".vtk"])
def test_a_text_that_is_cut_in_its_last_number_is_refused(tmp_path, suffix):
    block, path = dlc.shapes.grid(3, divisions=2), tmp_path / f"a{suffix}"
    meshio.Mesh(block.points, [("tetra", block.simplices)]).write(
        path, **{"binary": False} if suffix == ".vtk" else {}
    )
    whole = path.read_bytes().rstrip()
    assert loaded(put(tmp_path, path.name, whole))[0].measure == pytest.approx(block.measure)
    with pytest.raises(dlc.FileError, match="ends early"):
        dlc.load(put(tmp_path, path.name, whole[:-1]))


def test_med_with_families_on_only_one_type_of_element(tmp_path):
    saved(
        path := tmp_path / "a.med",
        samples.tagged_block().with_data(replace(samples.tagged_block().data, cell={})),
    )
    with h5py.File(path, "r+") as file:
        (step,) = file["ENS_MAA/mesh"].values()
        del step["MAI/TE4/FAM"], file["CHA"]
    assert sets_of(dlc.load(path), "facet") == {"inlet": [*range(8)]}
