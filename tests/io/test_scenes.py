"""glTF and 3MF."""

import base64
import json
import zipfile

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dlc
from tests.io import samples
from tests.io.samples import FACES, POINTS, assert_octahedron, loaded, put, put_3mf


def load_gltf(folder, document, **options):
    return loaded(put(folder, "a.gltf", json.dumps(document)), **options)[0]


def add_view(document, values):
    encoded = base64.b64encode(values.tobytes()).decode()
    document["buffers"].append({"uri": f"data:;base64,{encoded}"})
    view = {"buffer": len(document["buffers"]) - 1, "byteLength": values.nbytes}
    document["bufferViews"].append(view)
    return len(document["bufferViews"]) - 1


def enclosed_volume(mesh):
    return np.linalg.det(mesh.points[mesh.simplices]).sum() / 6


def test_gltf_nodes_nest_repeat_and_mirror(tmp_path):
    turn = Rotation.from_rotvec([0.3, -1, 2])
    document = samples.gltf_document()
    document["nodes"] = [
        {"children": [1, 2], "rotation": turn.as_quat().tolist(), "translation": [1, 2, 3]},
        {"mesh": 0, "name": "left", "scale": [2, 3, 4]},
        {"mesh": 0, "name": "right", "matrix": [-1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 9, 0, 0, 1]},
        {"mesh": 0, "name": "in no scene"},
    ]
    mesh = load_gltf(tmp_path, document)
    local = np.vstack([POINTS * [2, 3, 4], POINTS * [-1, 1, 1] + [9, 0, 0]])
    assert mesh.points == pytest.approx(turn.apply(local) + np.array([1, 2, 3]))
    assert enclosed_volume(mesh) == pytest.approx(25 * np.linalg.det(POINTS[FACES]).sum() / 6)
    assert mesh.data.names["object"] == {1: "left", 2: "right"}


def test_gltf_sparse_and_quantized_positions(tmp_path):
    document = samples.gltf_document()
    document["accessors"][0]["sparse"] = {
        "count": 1,
        "indices": {"bufferView": add_view(document, np.uint8([4])), "componentType": 5121},
        "values": {"bufferView": add_view(document, np.float32([0, 0, 7]))},
    }
    assert load_gltf(tmp_path, document).points[4].tolist() == [0, 0, 7]
    view = add_view(document, np.pad(POINTS * 4, ((0, 0), (0, 1))).astype("<i2"))
    document["bufferViews"][view]["byteStride"] = 8
    document["accessors"][0] = {"bufferView": view, "componentType": 5122, "normalized": True}
    document["accessors"][0] |= {"type": "VEC3", "count": 6}
    assert load_gltf(tmp_path, document).points == pytest.approx(POINTS * 4 / 32767)


def test_gltf_that_cannot_be_read_is_not_read_as_zeros(tmp_path):
    for name in ("EXT_meshopt_compression", "ACME_displacement"):
        with pytest.raises(dlc.FileError, match=name):
            load_gltf(tmp_path, samples.gltf_document() | {"extensionsRequired": [name]})
    looks = ["KHR_materials_unlit", "KHR_texture_transform", "EXT_texture_webp"]
    assert_octahedron(load_gltf(tmp_path, samples.gltf_document() | {"extensionsRequired": looks}))


def test_gltf_reads_buffers_only_from_its_own_folder(tmp_path):
    document, folder = samples.gltf_document(), tmp_path / "inner"
    folder.mkdir()
    content = base64.b64decode(document["buffers"][0]["uri"].partition(",")[2])
    outside = put(tmp_path, "a b.bin", content)
    put(folder, "a b.bin", content)
    (folder / "link.bin").symlink_to(outside)
    document["buffers"][0]["uri"] = "a%20b.bin"
    assert_octahedron(load_gltf(folder, document))
    for uri in ["../a b.bin", "%2E%2E/a b.bin", str(outside), outside.as_uri(), "link.bin"]:
        document["buffers"][0]["uri"] = uri
        with pytest.raises(dlc.FileError, match="outside its folder"):
            load_gltf(folder, document)


def test_scenes_that_contain_themselves_or_explode(tmp_path):
    document = samples.gltf_document()
    document["nodes"][0]["children"] = [0]
    with pytest.raises(dlc.FileError, match="contains itself"):
        load_gltf(tmp_path, document)
    doubling = "".join(
        f'<object id="{i + 1}"><components>{2 * f"<component objectid={str(i)!r}/>"}'
        "</components></object>"
        for i in range(1, 60)
    )
    with pytest.raises(dlc.FileError, match="over the limit"):
        dlc.load(
            put_3mf(tmp_path, samples.model(resources=doubling, build='<item objectid="60"/>'))
        )


def test_3mf_components_in_other_parts_with_transforms(tmp_path):
    root = (
        '<model unit="inch" xmlns:p="urn:production"><resources><object id="1"><components>'
        '<component p:path="/3D/Gem.model" objectid="1" transform="0 1 0 -1 0 0 0 0 1 5 0 0"/>'
        '</components></object></resources><build><item objectid="1"/>'
        '<item objectid="1" transform="2 0 0 0 2 0 0 0 2 0 0 9"/></build></model>'
    )
    mesh = dlc.load(put_3mf(tmp_path, root, gem=samples.model()))
    turned = POINTS[:, [1, 0, 2]] * [-1, 1, 1] + [5, 0, 0]
    assert np.array_equal(mesh.points, np.vstack([turned, 2 * turned + [0, 0, 9]]))
    assert mesh.data.header == {"unit": "inch"}


def test_3mf_materials_and_colours(tmp_path):
    bases = '<basematerials id="7"><base name="a" displaycolor="#000000"/>'
    bases += '<base name="PLA" displaycolor="#FF800040"/></basematerials>'
    mesh = dlc.load(put_3mf(tmp_path, samples.model(resources=bases, paint='pid="7" p1="1"')))
    assert mesh.data.cell["color"].tolist() == [[255, 128, 0, 64]] * 8
    assert {mesh.data.names["material"][tag] for tag in mesh.data.cell["material"]} == {"PLA"}


def test_xml_entities_are_never_expanded(tmp_path):
    doctype = f'<!DOCTYPE a [<!ENTITY x SYSTEM "{put(tmp_path, "number", "1.5").as_uri()}">]>'
    vtp = doctype + samples.vtp().partition("\n")[2].replace("1.5", "&x;")
    for path in (put(tmp_path, "a.vtp", vtp), put_3mf(tmp_path, doctype + samples.model())):
        with pytest.raises(dlc.FileError, match="DOCTYPE"):
            dlc.load(path)


def add_accessor(document, values, kind):
    component = {"float32": 5126, "uint8": 5121}[values.dtype.name]
    accessor = {"bufferView": add_view(document, values), "componentType": component}
    document["accessors"].append(accessor | {"type": kind, "count": len(values)})
    return len(document["accessors"]) - 1


def primitive_of(document):
    return document["meshes"][0]["primitives"][0]


def test_gltf_joints_place_a_skinned_mesh_and_its_own_node_does_not(tmp_path):
    document = samples.gltf_document()
    share = np.float32([0, 0, 0.25, 0.5, 1, 1])
    weights = np.pad(np.column_stack([1 - share, share]), ((0, 0), (0, 2)))
    primitive_of(document)["attributes"] |= {
        "JOINTS_0": add_accessor(document, np.uint8([[0, 1, 0, 0]] * 6), "VEC4"),
        "WEIGHTS_0": add_accessor(document, weights, "VEC4"),
    }
    unbind = np.tile(np.eye(4, dtype=np.float32), (2, 1, 1))
    unbind[1, 3, :3] = [0, 0, -1]  # glTF lists columns
    inverses = add_accessor(document, unbind, "MAT4")
    document["skins"] = [{"joints": [1, 2], "inverseBindMatrices": inverses}]
    document["nodes"] = [
        {"mesh": 0, "skin": 0, "scale": [0.01] * 3},
        {"scale": [2, 2, 2], "children": [2]},
        {"translation": [3, 0, 1]},
    ]
    document["scenes"][0]["nodes"] = [0, 1]
    mesh = load_gltf(tmp_path, document)
    assert mesh.points == pytest.approx(2 * POINTS + share[:, None] * [6, 0, 0])
    assert not mesh.data.point


def test_gltf_morph_weights_and_hidden_nodes(tmp_path):
    document = samples.gltf_document()
    moves = add_accessor(document, np.float32(POINTS), "VEC3")
    primitive_of(document)["targets"] = [{"POSITION": moves}]
    document["meshes"][0]["weights"] = [0.5]
    hidden = {"mesh": 0, "extensions": {"KHR_node_visibility": {"visible": False}}}
    document["nodes"] += [{"mesh": 0, "weights": [2]}, hidden]
    document["scenes"][0]["nodes"] = [0, 1, 2]
    assert load_gltf(tmp_path, document).points == pytest.approx(
        np.vstack([1.5 * POINTS, 3 * POINTS])
    )


def test_gltf_a_primitive_without_positions_is_left_out(tmp_path):
    document = samples.gltf_document()
    document["meshes"][0]["primitives"].append({"attributes": {"NORMAL": 0}})
    mesh, notices = loaded(put(tmp_path, "a.gltf", json.dumps(document)))
    assert_octahedron(mesh)
    assert "no positions" in notices


def test_gltf_colours_are_linear(tmp_path):
    document = samples.gltf_document()
    linear = np.float32([[0.2158605, 0.0030353, 1, 0.2]] * 6)
    primitive_of(document)["attributes"]["COLOR_0"] = add_accessor(document, linear, "VEC4")
    mesh = load_gltf(tmp_path, document)
    assert mesh.data.point["color"].tolist() == [[128, 10, 255, 51]] * 6
    ball = dlc.shapes.icosphere(level=3)
    shades = np.tile(np.arange(ball.vertex_count)[:, None] % 256, 4).astype(np.uint8)
    samples.saved(tmp_path / "a.glb", ball, point_data={"color": shades})
    assert np.array_equal(dlc.load(tmp_path / "a.glb").data.point["color"], shades)


def test_closed_objects_that_touch_stay_apart_and_open_ones_join(tmp_path):
    document = samples.gltf_document()
    document["nodes"].append({"mesh": 0, "translation": [2.5, 0, 0]})
    document["scenes"][0]["nodes"] = [0, 1]
    solids = samples.stl() + samples.stl(POINTS + np.array([2.5, 0, 0]), name="other")
    for path in (put(tmp_path, "a.gltf", json.dumps(document)), put(tmp_path, "a.stl", solids)):
        mesh = dlc.load(path)
        assert (mesh.vertex_count, mesh.complex.euler_characteristic) == (12, 4)
        assert dlc.load(path, weld=True).vertex_count == 11
    halves = samples.stl(faces=FACES[:4]) + samples.stl(faces=FACES[4:], name="other")
    mesh, notices = loaded(put(tmp_path, "a.stl", halves))
    assert_octahedron(mesh)
    assert not notices


def test_gltf_packed_by_draco(tmp_path):
    draco = pytest.importorskip("DracoPy")
    stream = draco.encode(POINTS, FACES, quantization_bits=24, preserve_order=True)
    document = samples.gltf_document() | {"extensionsRequired": ["KHR_draco_mesh_compression"]}
    for accessor in document["accessors"]:
        del accessor["bufferView"]
    packing = {"bufferView": add_view(document, np.frombuffer(stream, np.uint8))}
    packing["attributes"] = {"POSITION": 0}
    primitive_of(document)["extensions"] = {"KHR_draco_mesh_compression": packing}
    mesh = load_gltf(tmp_path, document)
    assert mesh.points[mesh.simplices] == pytest.approx(POINTS[FACES], abs=1e-6)
    document["bufferViews"][-1]["byteLength"] //= 2
    with pytest.raises(dlc.FileError, match="Draco could not"):
        load_gltf(tmp_path, document)


def test_3mf_extensions_that_shape_the_part_are_refused_by_name(tmp_path):
    required = '<model xmlns:b="urn:beamlattice" requiredextensions="b" '
    boolean = '<object id="2"><o:booleanshape objectid="1"/></object>'
    for text, name in {
        samples.model().replace("<model ", required): "beamlattice",
        samples.model(resources=boolean): "booleanshape",
    }.items():
        with pytest.raises(dlc.FileError, match=name):
            dlc.load(put_3mf(tmp_path, text))


def test_3mf_supports_and_modifiers_are_no_part_of_the_shape(tmp_path):
    other = samples.model(POINTS + 9).partition("<resources>")[2].partition("</resources>")[0]
    support = other.replace('id="1" name="gem"', 'id="2" name="prop" type="support"')
    text = samples.model(resources=support, build='<item objectid="1"/><item objectid="2"/>')
    mesh, notices = loaded(put_3mf(tmp_path, text))
    assert_octahedron(mesh)
    assert "'support' in the object 'prop'" in notices
    path = put_3mf(tmp_path, samples.model(np.vstack([POINTS, 2 * POINTS]), [*FACES, *FACES + 6]))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(
            "Metadata/Slic3r_PE_model.config",
            '<config><object id="1"><volume firstid="8" lastid="15"><metadata type="volume" '
            'key="volume_type" value="ParameterModifier"/></volume></object></config>',
        )
    mesh, notices = loaded(path)
    assert mesh.measure == pytest.approx(samples.AREA) and "ParameterModifier" in notices


def test_3mf_layers_of_properties(tmp_path):
    resources = (
        '<basematerials id="7"><base name="PLA" displaycolor="#FFFFFF"/></basematerials>'
        '<m:colorgroup id="8"><m:color color="#000000"/><m:color color="#FF8000"/></m:colorgroup>'
        '<m:multiproperties id="9" pids="7 8"><m:multi pindices="0"/><m:multi pindices="0 1"/>'
        "</m:multiproperties>"
    )
    mesh = dlc.load(put_3mf(tmp_path, samples.model(resources=resources, paint='pid="9" p1="1"')))
    assert mesh.data.cell["color"].tolist() == [[255, 128, 0, 255]] * 8
    assert mesh.data.names["material"] == {1: "PLA"}
