"""glTF and 3MF."""

import base64
import json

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
    document = samples.gltf_document() | {"extensionsRequired": ["KHR_draco_mesh_compression"]}
    with pytest.raises(dlc.FileError, match="draco"):
        load_gltf(tmp_path, document)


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
