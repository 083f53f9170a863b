"""`dlc convert`, and the public decks and simulation files that it is given."""

import json

import pytest

import dlc
from tests.conftest import SHARED
from tests.io import samples
from tests.io.samples import loaded, saved, sets_of


def test_one_mesh_goes_to_several_formats(tmp_path, run):
    block = samples.tagged_block()
    saved(tmp_path / "a.msh", block)
    deck, grid, skin = (tmp_path / f"b{suffix}" for suffix in (".inp", ".vtu", ".stl"))
    result = run(
        "convert", tmp_path / "a.msh", "-o", deck, "-o", grid, "-o", skin, "--quadratic", "--json"
    )
    assert json.loads(result.stdout)["outputs"] == [str(deck), str(grid), str(skin)]
    assert "TYPE=C3D10" in deck.read_text() and ".stl cannot hold tetrahedra" in result.stderr
    samples.assert_same_data(dlc.load(grid).data, block.data)
    assert sets_of(loaded(deck)[0], "cell") == sets_of(block, "cell")


@pytest.mark.parametrize("options", [[], ["-o", "b.vtu", "--quadratic"]])
def test_usage_that_would_do_nothing_is_refused(run, options):
    assert run("convert", "a.msh", *options).exit_code == 2


@pytest.mark.parametrize(
    ("name", "measure", "sets"),
    [
        ("superelements.bdf", 10, []),
        ("unmarked.bdf", 6, []),
        ("pynastran_hex_small.bdf", 1, []),
        ("pynastran_quad_large.bdf", 1, []),
        ("spring.bdf", 1, []),
        ("blank_coordinate.bdf", 0.5, []),
        ("d_exponent.bdf", 0.5, []),
        ("keyword_continued.inp", 1, ["Steel"]),
        ("heading.inp", 1, ["Steel"]),
        ("set_case.inp", 1, ["Steel"]),
        ("set_mixed.inp", 1, ["A", "ALL"]),
        ("set_instance_ids.inp", 1, ["HOT"]),
        ("nested.inp", 6, ["Eall", "Evol", "LOAD", "Nall"]),
        ("head.inp", 1, ["BRAIN", "SKULL", "WHOLE"]),
        ("salome.med", 1, ["inlet", "outlet", "steel"]),
    ],
)
def test_shared_cases_become_decks_with_all_their_sets(tmp_path, run, name, measure, sets):
    if not (path := SHARED / "cases/files" / name).is_file():
        pytest.skip("the shared cases are not beside this checkout")
    assert run("convert", path, "-o", tmp_path / "a.inp").exit_code == 0
    mesh, _ = loaded(tmp_path / "a.inp")
    found = [*sets_of(mesh, "cell"), *sets_of(mesh, "facet"), *sets_of(mesh, "point", "node_set")]
    named = {name for name in found if isinstance(name, str)} - {
        "residual structure",
        "superelement 1",
    }
    assert (mesh.measure, sorted(named)) == (pytest.approx(measure), sets)
