"""Small meshes, and files of them spelled out without dlc's writers."""

import base64
import json
import struct
import zipfile

import numpy as np

import dlc
from dlc._notices import collect_notices

POINTS = np.array(
    [[1.5, 0, 0], [-1, 0, 0], [0, 1.25, 0], [0, -1, 0], [0, 0, 2.5], [0, 0, -0.75]], float
)
FACES = np.array(
    [[0, 2, 4], [2, 1, 4], [1, 3, 4], [3, 0, 4], [2, 0, 5], [1, 2, 5], [3, 1, 5], [0, 3, 5]]
)
AREA = 12.71772419
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]], float)


def loaded(source, **options):
    """A mesh, and its notices as one text."""
    with collect_notices() as notices:
        return dlc.load(source, **options), "\n".join(notices)


def saved(path, mesh, **data):
    """Save a mesh, and give the notices as one text."""
    with collect_notices() as notices:
        dlc.save(path, mesh, **data)
    return "\n".join(notices)


def put(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def words(row, offset=0):
    return " ".join(map(repr, (np.asarray(row) + offset).tolist()))


def lines(*parts):
    return "".join(f"{line}\n" for p in parts for line in ([p] if isinstance(p, str) else p))


def obj(points=POINTS, faces=FACES):
    return lines((f"v {words(p)}" for p in points), (f"f {words(f, 1)}" for f in faces))


def off(points=POINTS, faces=FACES):
    counts = f"{len(points)} {len(faces)} 0"
    return lines("OFF", counts, map(words, points), (f"{len(f)} {words(f)}" for f in faces))


def ply_header(encoding, points, faces):
    return lines(
        f"ply\nformat {encoding} 1.0\nelement vertex {len(points)}",
        (f"property double {axis}" for axis in "xyz"),
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header",
    )


def ply(points=POINTS, faces=FACES):
    return ply_header("ascii", points, faces) + off(points, faces).split("\n", 2)[2]


def binary_ply(points=POINTS, faces=FACES, order="<"):
    header = ply_header(f"binary_{'little' if order == '<' else 'big'}_endian", points, faces)
    records = [struct.pack(f"{order}B{len(f)}i", len(f), *f) for f in faces]
    return b"".join([header.encode(), np.asarray(points, f"{order}f8").tobytes(), *records])


def stl(points=POINTS, faces=FACES, name="part"):
    loops = [lines(f"vertex {words(points[i])}" for i in face) for face in faces]
    facets = (f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet" for loop in loops)
    return lines(f"solid {name}", facets, f"endsolid {name}")


def binary_stl(points=POINTS, faces=FACES, header=b"", attribute=0):
    records = [struct.pack("<12fH", 0, 0, 0, *points[f].ravel(), attribute) for f in faces]
    return b"".join([header.ljust(80), struct.pack("<I", len(faces)), *records])


def gmsh(points=POINTS, faces=FACES, types=None):
    types = types or [len(face) - 1 for face in faces]
    return lines(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}",
        (f"{i + 1} {words(p)}" for i, p in enumerate(points)),
        f"$EndNodes\n$Elements\n{len(faces)}",
        (f"{i + 1} {types[i]} 0 {words(face, 1)}" for i, face in enumerate(faces)),
        "$EndElements",
    )


def gmsh4(points=POINTS, faces=FACES):
    count, cells = len(points), len(faces)
    return lines(
        f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 {count} 1 {count}\n2 1 0 {count}",
        map(str, range(1, count + 1)),
        map(words, points),
        f"$EndNodes\n$Elements\n{cells} {cells} 1 {cells}",
        (f"2 1 {len(face) - 1} 1\n{i + 1} {words(face, 1)}" for i, face in enumerate(faces)),
        "$EndElements",
    )


def medit(points=POINTS, faces=FACES, keyword=None):
    return lines(
        f"MeshVersionFormatted 1\nDimension 3\nVertices\n{len(points)}",
        (f"{words(p)} 0" for p in points),
        f"{keyword or ('Triangles' if len(faces[0]) == 3 else 'Quadrilaterals')}\n{len(faces)}",
        (f"{words(face, 1)} 0" for face in faces),
        "End",
    )


def vtk(points=POINTS, faces=FACES, section="POLYGONS"):
    return lines(
        f"# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET POLYDATA\nPOINTS {len(points)} double",
        map(words, points),
        f"{section} {len(faces)} {sum(len(face) + 1 for face in faces)}",
        (f"{len(face)} {words(face)}" for face in faces),
    )


def vtp(points=POINTS, faces=FACES, section="Polys"):
    return lines(
        '<?xml version="1.0"?>\n<VTKFile type="PolyData">\n<PolyData>',
        f'<Piece NumberOfPoints="{len(points)}" NumberOf{section}="{len(faces)}">',
        '<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">',
        map(words, points),
        f'</DataArray></Points>\n<{section}><DataArray type="Int32" Name="connectivity">',
        map(words, faces),
        '</DataArray>\n<DataArray type="Int32" Name="offsets">',
        words(np.cumsum([len(face) for face in faces])),
        f"</DataArray></{section}>\n</Piece>\n</PolyData>\n</VTKFile>",
    )


def gltf_document(points=POINTS, faces=FACES, mode=4):
    positions, indices = np.asarray(points, "<f4").tobytes(), np.asarray(faces, "<u4").tobytes()
    encoded = base64.b64encode(positions + indices).decode()
    return {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1, "mode": mode}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": len(points)},
            {"bufferView": 1, "componentType": 5125, "type": "SCALAR", "count": np.size(faces)},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": len(positions)},
            {"buffer": 0, "byteOffset": len(positions), "byteLength": len(indices)},
        ],
        "buffers": [
            {
                "uri": f"data:application/octet-stream;base64,{encoded}",
                "byteLength": len(positions + indices),
            }
        ],
    }


def gltf(points=POINTS, faces=FACES):
    return json.dumps(gltf_document(points, faces), indent=1)


def model(points=POINTS, faces=FACES, resources="", build='<item objectid="1"/>', paint=""):
    return lines(
        '<model xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02"><resources>',
        resources,
        '<object id="1" name="gem"><mesh><vertices>',
        (f'<vertex x="{x}" y="{y}" z="{z}"/>' for x, y, z in points),
        "</vertices><triangles>",
        (f'<triangle v1="{a}" v2="{b}" v3="{c}" {paint}/>' for a, b, c in faces),
        f"</triangles></mesh></object></resources><build>{build}</build></model>",
    )


def put_3mf(folder, text, **others):
    with zipfile.ZipFile(folder / "a.3mf", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("3D/3dmodel.model", text)
        for name, content in others.items():
            archive.writestr(f"3D/{name}.model", content)
    return folder / "a.3mf"


TEXTS = {
    "a.obj": obj,
    "a.off": off,
    "a.ply": ply,
    "a.stl": stl,
    "a.msh": gmsh,
    "b.msh": gmsh4,
    "a.mesh": medit,
    "a.vtk": vtk,
    "a.vtp": vtp,
    "a.gltf": gltf,
}


def assert_octahedron(mesh):
    """Every corner is where it should be, and nothing is split or merged."""
    assert mesh.vertex_count == 6
    assert np.array_equal(mesh.points[mesh.simplices], POINTS[FACES])


def tagged_block(divisions=2):
    """A cube of tetrahedra in two groups, with one side tagged."""
    mesh = dlc.shapes.grid(3, divisions=divisions)
    rim = mesh.complex.boundary_facets
    side = rim[(mesh.points[rim][:, :, 0] == mesh.points[:, 0].min()).all(axis=1)]
    data = dlc.MeshData(
        cell={"group": np.arange(len(mesh.simplices), dtype=np.int32) % 2 + 1},
        facets=side,
        facet={"group": np.ones(len(side), np.int32)},
        names={"group": {1: "steel", 2: "soft rubber"}, "facet:group": {1: "inlet"}},
    )
    return mesh.with_data(data)


def assert_same_data(actual, expected):
    for place in ("point", "cell", "corner", "facet"):
        ours, theirs = getattr(actual, place), getattr(expected, place)
        assert set(ours) == set(theirs), place
        for name, values in theirs.items():
            np.testing.assert_array_equal(ours[name], values, err_msg=name)
            assert ours[name].shape == values.shape and ours[name].dtype.kind == values.dtype.kind
    assert np.array_equal(actual.facets, expected.facets)
    assert (actual.names, actual.header) == (expected.names, expected.header)


def sets_of(mesh, place, stem="group"):
    """The rows in each set, by its name or else by its tag, through all the layers."""
    found = {}
    for layer, tags in getattr(mesh.data, place).items():
        if layer.partition(":")[0] == stem:
            names = mesh.data.names.get("facet:" * (place == "facet") + layer, {})
            for tag in set(tags.tolist()) - {0}:
                found.setdefault(names.get(tag, tag), []).extend(
                    np.flatnonzero(tags == tag).tolist()
                )
    return {name: sorted(rows) for name, rows in found.items()}
