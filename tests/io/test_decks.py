"""Abaqus and Nastran decks, spelled out as people and preprocessors write them."""

import gzip

import numpy as np
import pytest

import dlc
from tests.io.samples import CUBE, FACES, POINTS, assert_octahedron, lines, loaded, put, sets_of

NODES = lines(f"{i + 1}, {x}, {y}, {z}" for i, (x, y, z) in enumerate(CUBE))
BRICK = f"*NODE\n{NODES}*ELEMENT, TYPE=C3D8, ELSET=Steel\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
GRIDS = lines(f"GRID,{i + 1},,{x},{y},{z}" for i, (x, y, z) in enumerate(CUBE))
HEXA = "CHEXA,1,1,1,2,3,4,5,6\n,7,8\n"


def vector_areas(mesh):
    """The sum of the area vectors of each surface."""
    corners = mesh.points[mesh.data.facets]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    return {name: areas[rows].sum(axis=0).tolist() for name, rows in sets_of(mesh, "facet").items()}


def measures(mesh, stem="group"):
    return {name: mesh.volumes[rows].sum() for name, rows in sets_of(mesh, "cell", stem).items()}


def test_an_assembly_with_includes_instances_and_sets(tmp_path):
    put(tmp_path, "nodes.txt", NODES)
    put(tmp_path, "cells.txt", "*Element, type=DC3D6, elset=half\n8, 1, 3, 4, 5, 7, 8\n")
    deck = lines(
        "*Heading\nIncludes two cubes\n** a comment\n*Part, name=Cube\n*Node, input=nodes.txt",
        "*Element, type=c3d6\n7, 1, 2, 3, 5, 6, 7\n*Include, file=cells.txt",
        "*Elset, elset=all, generate\n7, 999999999\n*End Part\n*Assembly, name=A",
        "*Instance, name=one, part=Cube\n*End Instance\n*Instance, name=two, part=cube",
        "2., 0., 0.\n0., 0., 0., 0., 0., 1., 90.\n*End Instance\n*Node\n1, 9., 9., 9.",
        '*Elset, elset=picked, instance=two\n7,\n*Elset, elset="hot, dry"\nONE.7, two.Half, Picked',
        "*Nset, nset=tip, instance=two\n8\n*Elset, elset=_top_S2, internal, instance=one\n7, 8",
        "*Surface, name=top\n_top_S2, S2\n*End Assembly\n*Step\n*Include, input=absent.txt",
    )
    mesh, _ = loaded(put(tmp_path, "a.inp", deck.encode("utf-16")))
    turned = (CUBE + np.array([2, 0, 0]))[:, [1, 0, 2]] * [-1, 1, 1]
    assert mesh.points == pytest.approx(np.vstack([CUBE, turned]))
    assert measures(mesh) == pytest.approx({"half": 1, "all": 2, "picked": 0.5, "hot, dry": 1.5})
    assert measures(mesh, "object") == pytest.approx({"one": 1, "two": 1})
    assert sets_of(mesh, "point", "node_set") == {"tip": [15]}
    assert vector_areas(mesh) == {"top": [0, 0, 1]}


def test_two_parts_that_use_one_name_keep_their_sets_apart(tmp_path):
    deck = "".join(f"*PART, NAME={name}\n{BRICK}*END PART\n" for name in "AB")
    mesh, _ = loaded(put(tmp_path, "a.inp", deck))
    assert measures(mesh) == pytest.approx({"A.Steel": 1, "B.Steel": 1})


@pytest.mark.parametrize(
    ("kind", "nodes", "areas"),
    [
        ("C3D4", "1, 2, 4, 5", [[0, 0, -0.5], [0, -0.5, 0], [0.5, 0.5, 0.5], [-0.5, 0, 0]]),
        (
            "C3D6",
            "1, 2, 4, 5, 6, 8",
            [[0, 0, -0.5], [0, 0, 0.5], [0, -1, 0], [1, 1, 0], [-1, 0, 0]],
        ),
        (
            "C3D8R",
            "1, 2, 3, 4,\n5, 6, 7, 8",
            [[0, 0, -1], [0, 0, 1], [0, -1, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0]],
        ),
    ],
)
def test_faces_have_abaqus_numbers_and_point_outward(tmp_path, kind, nodes, areas):
    surfaces = (f"*SURFACE, NAME=F{i}\nE, S{i + 1}" for i in range(len(areas)))
    deck = lines(f"*NODE\n{NODES}*ELEMENT, TYPE={kind},\n ELSET=E\n1, {nodes}", surfaces)
    mesh, _ = loaded(put(tmp_path, "a.inp", deck + "*SURFACE, NAME=free\nE,\n"))
    assert vector_areas(mesh) == {f"F{i}": v for i, v in enumerate(areas)} | {"free": [0, 0, 0]}
    assert len(sets_of(mesh, "facet")["free"]) == len(mesh.complex.boundary_facets)


def test_the_sides_and_edges_of_shells(tmp_path):
    deck = lines(
        f"*NODE\n{NODES}*ELEMENT, TYPE=S3, ELSET=Steel\n1, 1, 2, 3\n*ELEMENT, TYPE=S3, ELSET=STEEL",
        "2, 1, 3, 4\n*SURFACE, NAME=wet\nsteel, SPOS\n*SURFACE, NAME=dry\n2, S1",
        "*SURFACE, NAME=rim\n1, E2\n2, S4\n*NSET, NSET=ends, ELSET=steel",
    )
    mesh = dlc.load(put(tmp_path, "a.inp", deck))
    assert [measures(mesh, s) for s in ("group", "front", "back")] == [
        pytest.approx(areas) for areas in ({"Steel": 1}, {"wet": 1}, {"dry": 0.5})
    ]
    assert mesh.data.facets.tolist() == [[1, 2], [2, 3]]
    assert sets_of(mesh, "point", "node_set") == {"ends": [0, 1, 2, 3]}


def test_nodes_in_local_systems_with_blanks_and_fortran_numbers(tmp_path):
    deck = lines(
        "*NODE\n1, 9.\n2, , 2.5-1\n*NODE, SYSTEM=C\n3, 2., 90., 1.D0",
        "*NODE, SYSTEM=S\n4, 2., 0., 30.",
        "*SYSTEM\n1., 1., 1., 1., 2., 1.\n1., 1., 2.\n*NODE\n5, 1., 2., 3.\n*SYSTEM",
        "*NODE\n1, 1., 0., 0., 0., 0., 1.\n*ELEMENT, TYPE=M3D3\n1, 1, 2, 3",
    )
    expected = [[1, 0, 0], [0, 0.25, 0], [0, 2, 1], [3**0.5, 0, 1], [4, 2, 3]]
    assert dlc.load(put(tmp_path, "a.inp", deck)).points == pytest.approx(np.array(expected))


def test_a_damaged_set_costs_only_itself(tmp_path):
    deck = (
        BRICK + "*NSET, NSET=bad, GENERATE\n1, x\n*SURFACE, NAME=odd\n1, Q\n*NSET, NSET=good\n2\n"
    )
    mesh, notices = loaded(put(tmp_path, "a.inp", deck))
    assert sets_of(mesh, "point", "node_set") == {"good": [1]}
    assert "'bad'" in notices and "'odd'" in notices


def fixed(name, fields, width):
    """A card in columns, with marks on its continuations."""
    star, count = "*" * (width == 16), 64 // width
    rows = [
        "".join(f"{f!s:{width}}" for f in fields[i : i + count])
        for i in range(0, len(fields), count)
    ]
    heads = [name + star, *(f"{star or '+'}M{fields[0]}{i}" for i in range(1, len(rows)))]
    return lines(f"{h:8}{r:64}{t}" for h, r, t in zip(heads, rows, [*heads[1:], ""], strict=True))


@pytest.mark.parametrize(
    "hexa",
    [
        HEXA,
        "chexa,1,1,1,2,3,4,5,6,+A\n+A,7,8 $ a comment, with a comma\n",
        "CHEXA,1,1,1,2,3,4,5,6,7,8\n",
        "CHEXA\t1\t1\t1\t2\t3\t4\t5\t6\n$\n\t7\t8\n",
        "CHEXA*,1,1,1,2\n*,3,4,5,6\n*,7,8\n",
        fixed("CHEXA", [1, 1, *range(1, 9)], 8),
        fixed("CHEXA", [1, 1, *range(1, 9)], 16),
        fixed("CHEXA", [1, 1, *range(1, 9)], 8).replace("\n", "\nPSOLID,1,1\n", 1),
    ],
    ids=range(8),
)
def test_every_way_to_write_a_card(tmp_path, hexa):
    spelled = {0: ["", "0.", ".0"], 1: ["1.D+0", "10.-1", ".1+1"]}
    grids = (
        fixed("GRID", [i + 1, "", *(spelled[x][i % 3] for x in point)], (8, 16)[i % 2])
        for i, point in enumerate(CUBE)
    )
    deck = lines("SOL 101\nINCLUDE 'absent.alt'\nCEND\nBEGIN BULK", hexa, grids, "ENDDATA\nGRID,9")
    mesh, _ = loaded(put(tmp_path, "a.dat", deck))
    assert np.array_equal(mesh.points, CUBE) and mesh.measure == pytest.approx(1)


def test_shells_with_named_properties_among_springs(tmp_path):
    (tmp_path / "bulk").mkdir()
    put(tmp_path, "bulk/all.inc", "include 'gr\n  ids.inc'\n")
    grids = (fixed("GRID", [i + 1, "", *point], 8) for i, point in enumerate(POINTS))
    put(tmp_path, "bulk/grids.inc", "".join(grids))
    shells = (fixed("CTRIA3", [i + 1, i // 4 + 5, *f, "30."], 8) for i, f in enumerate(FACES + 1))
    deck = lines(
        "$HMNAME PROP 5\"Top\"\nINCLUDE 'bulk/all.inc'\nCELAS1,9,2,1,3,5,3", shells, "ENDDATA"
    )
    mesh, notices = loaded(put(tmp_path, "a.bdf.gz", gzip.compress(deck.encode())))
    assert_octahedron(mesh)
    assert mesh.data.cell["group"].tolist() == [5] * 4 + [6] * 4
    assert mesh.data.names["group"] == {5: "Top"} and "CELAS1" in notices


def test_grids_in_chains_of_coordinate_systems(tmp_path):
    deck = lines(
        "GRDSET,,1\nCORD2R,1,,1.,0.,0.,1.,0.,1.\n,1.,1.,0.\nCORD2C,2,1,0.,0.,5.,0.,0.,6.\n,1.,0.,5.",
        "CORD1S,3,1,2,3\nGRID,1,0,0.,0.,1.\nGRID,2,0,0.,0.,2.\nGRID,3,,1.,1.,0.",
        "GRID,4,2,2.,90.,1.\nGRID,5,3,2.,60.,90.\nCTRIA3,1,1,1,2,3\nENDDATA",
    )
    expected = [[0, 0, 1], [0, 0, 2], [0, 1, 0], [-1, 0, 6], [-(3**0.5), 0, 2]]
    assert dlc.load(put(tmp_path, "a.bdf", deck)).points == pytest.approx(np.array(expected))


def test_replicated_cards(tmp_path):
    deck = lines(
        "GRID,1,,0.,0.,2.\n=,*(1),=,*(.1),==\n=(9)\nGRID    21              0.      1.      2.",
        "=       *1              *1.-1   ==\n=9\nFORCE,1,1\n=,*1\n=3",
        "CQUAD4,1,7,1,2,22,21\nCQUAD4,*1,=,*1,*1,*1,*1\n=8\nENDDATA",
    )
    mesh = dlc.load(put(tmp_path, "a.bdf", deck))
    assert mesh.points.tolist() == [[x / 10, y, 2] for y in (0, 1) for x in range(11)]
    assert measures(mesh) == pytest.approx({7: 1})


def test_superelements_have_their_own_numbers(tmp_path):
    quad, wide = "CQUAD4,1,1,1,2,3,4\n", GRIDS.replace("1.0", "3.0").replace(",0.0\n", ",5.\n")
    deck = f"BEGIN BULK\n{GRIDS}{quad}BEGIN SUPER=2\n{wide}{quad}ENDDATA\n"
    mesh = dlc.load(put(tmp_path, "a.bdf", deck))
    assert measures(mesh, "object") == pytest.approx({"residual structure": 1, "superelement 2": 9})


def test_nastran_sets_and_surfaces(tmp_path):
    sets = "SET1,4,1,THRU,3,8\nSET3,5,ELEM,1\nBSURFS,6\n,1,5,7,8\nSET3,7,PROP,1\n"
    mesh, notices = loaded(put(tmp_path, "a.bdf", f"{GRIDS}{HEXA}{sets}"))
    assert sets_of(mesh, "point", "node_set") == {"SET1_4": [0, 1, 2, 7]}
    assert measures(mesh)["SET3_5"] == pytest.approx(1)
    assert vector_areas(mesh) == {"BSURFS_6": [0, 0, 1]} and "no ENDDATA" in notices


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.inp", f"*NODE\n{NODES}*NGEN\n1, 8\n", "NGEN"),
        ("a.inp", f"*PART, NAME=a\n{BRICK}", "ends early"),
        ("a.inp", BRICK[:-3], "ends early"),
        ("a.inp", BRICK.replace("C3D8", "CCL12"), "'CCL12' cannot be read"),
        ("a.inp", BRICK.replace("7, 8\n", "7, 9\n"), "element 1 refers to node 9"),
        ("a.inp", BRICK.replace("1.0", "<side>"), "under .NODE, '<side>' is not a number"),
        ("a.inp", BRICK.replace(".", ","), "decimal commas"),
        ("a.bdf", "GRID,1,4,0.,0.,0.\nENDDATA\n", "local coordinate system 4"),
        ("a.bdf", "GRID,1,4\nCORD1R,4,1,1,1\nENDDATA\n", "by way of itself"),
        ("a.bdf", "CTETRA* 1\nENDDATA\n", "CTETRA 1 lacks"),
        ("a.bdf", "BEGIN BULK\n", "ends early"),
        ("a.bdf", GRIDS + HEXA[:-1], "ends early"),
        ("a.bdf", f"{GRIDS}GRID,8,,2.\n{HEXA}ENDDATA\n", "GRID 8 is defined twice"),
        ("a.bdf", f"{GRIDS}GRID 9 0 1. 1. 1.\n{HEXA}ENDDATA\n", "not in columns"),
        ("a.bdf", f"{GRIDS}GRID,9,,1.,one\n{HEXA}ENDDATA\n", "GRID,9.*'ONE' where a number"),
        ("a.bdf", f"{GRIDS}{HEXA}SELOC,1,1,2,3\nENDDATA\n", "superelements"),
        ("a.bdf", f"{GRIDS}{HEXA}=,*1,==\nENDDATA\n", "replicates"),
        ("a.bdf", "GRID,1\n=,*1\n=999999999\nENDDATA\n", "over the limit"),
    ],
    ids=range(18),
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, name, text, cause):
    with pytest.raises(dlc.FileError, match=f"{name}: .*{cause}"):
        dlc.load(put(tmp_path, name, text))
