"""A fault in data that is not geometry costs that data alone, and errors speak of the file."""

import json
import re

import numpy as np
import pytest

import dlc
from tests.io import samples
from tests.io.samples import assert_octahedron, loaded, put, put_3mf

SIX = "1 2 3 4 5 6"
GOOD = f'$NodeData\n1\n"good"\n0\n3\n0\n1\n6\n{samples.lines(f"{i} {i}" for i in range(1, 7))}'
GOOD += "$EndNodeData\n"


def vtp_with(bad):
    arrays = {"bad": bad, "good": SIX}
    listed = (f'<DataArray type="Int32" Name="{n}">{v}</DataArray>' for n, v in arrays.items())
    return samples.vtp().replace("<Points>", f"<PointData>{''.join(listed)}</PointData><Points>")


def vtk_with(bad, kind="float"):
    arrays = f"SCALARS bad {kind}\nLOOKUP_TABLE default\n{bad}\nSCALARS good int\n{SIX}\n"
    return f"{samples.vtk()}POINT_DATA 6\n{arrays}"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.vtp", vtp_with("1 2 3")),
        ("a.vtp", vtp_with("1 2 3 4 5 six")),
        ("a.vtk", vtk_with("1 2 3")),
        ("a.vtk", vtk_with("1 2 3 4 5 ***")),
        ("a.vtk", vtk_with(SIX, "real")),
        ("a.vtk", vtk_with(f"{SIX} 7 8")),
        ("a.msh", samples.gmsh() + GOOD.replace("good", "bad").replace("3 3\n", "") + GOOD),
        ("a.msh", samples.gmsh() + "$PhysicalNames\n2\n2 1 a\n$EndPhysicalNames\n" + GOOD),
        ("a.msh", samples.gmsh() + "$Periodic\n1\n1 2\n$EndPeriodic\n" + GOOD),
    ],
    ids=range(9),
)
def test_a_damaged_array_costs_neither_the_mesh_nor_the_next(tmp_path, name, text):
    mesh, notices = loaded(put(tmp_path, name, text))
    assert_octahedron(mesh)
    assert mesh.data.point["good"].tolist() == [1, 2, 3, 4, 5, 6] and "damaged data" in notices


def test_obj_with_damaged_normals(tmp_path):
    mesh, notices = loaded(put(tmp_path, "a.obj", "vn 0 one\n" + samples.obj()))
    assert_octahedron(mesh)
    assert "'normal' was left out" in notices


@pytest.mark.parametrize(
    "resources",
    [
        '<colorgroup id="5"><color color="#FF0000"/></colorgroup>'
        '<multiproperties id="2" pids="5"><multi pindices="0"/><multi pindices="9"/>'
        "</multiproperties>",
        '<multiproperties id="2" pids="5"/>',
        '<colorgroup id="2"/>',
        '<colorgroup id="2"><color color="red"/><color/></colorgroup>',
        '<texture2dgroup id="2"><tex2coord u="0"/><tex2coord u="0" v="1"/></texture2dgroup>',
    ],
    ids=range(5),
)
def test_3mf_with_damaged_properties(tmp_path, resources):
    mesh, notices = loaded(
        put_3mf(tmp_path, samples.model(resources=resources, paint='pid="2" p1="1"'))
    )
    assert_octahedron(mesh)
    assert notices


def test_gltf_with_colours_of_two_widths_and_damaged_attributes(tmp_path):
    document = samples.gltf_document()
    document["accessors"] += [
        {"componentType": 5126, "type": "VEC4", "count": 6},
        {"componentType": 5126, "type": "VEC2", "count": 5},
    ]
    (first,) = document["meshes"][0]["primitives"]
    second = {**first, "attributes": {"POSITION": 0, "COLOR_1": 2, "TEXCOORD_0": 3, "NORMAL": 9}}
    first["attributes"] = {"POSITION": 0, "COLOR_1": 0}
    document["meshes"][0]["primitives"].append(second | {"material": 4})
    mesh, notices = loaded(put(tmp_path, "a.gltf", json.dumps(document)), weld=False)
    assert mesh.measure == pytest.approx(2 * samples.AREA)
    opaque = np.column_stack([samples.POINTS, np.ones(6)])
    assert np.array_equal(mesh.data.point["COLOR_1"], np.vstack([opaque, np.zeros((6, 4))]))
    assert all(name in notices for name in ("TEXCOORD_0", "NORMAL", "material"))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.gltf", samples.gltf().replace('"count"', '"size"'), "'count' is missing"),
        ("a.gltf", samples.gltf().replace('"mode"', '"attributes": 1, "mode"'), "wrong kind"),
        ("a.vol", "mesh3d\ndimension\nthree\n", "'three.*' is not a number"),
    ],
    ids=range(3),
)
def test_errors_quote_no_python(tmp_path, name, text, cause):
    with pytest.raises(dlc.FileError, match=cause) as caught:
        dlc.load(put(tmp_path, name, text))
    assert not re.search(r"[a-z]Error", str(caught.value))
