import pytest

from dlc.commands.batching.jobs import Work
from dlc.commands.batching.stamps import settings_text

INPUT = (
    "'weld': {}, 'surface': False, 'metric': None, 'reconcile': False, 'limit_cells': 100000000, "
    "'limit_dimension': 8, 'limit_unpacked_bytes': None"
)
PICTURE = "'limits': None, 'cmap': None, 'edges': None, 'camera': 'auto', 'up': None, 'size': None"


def text(job, *arguments):
    return settings_text(
        Work.parse(job, ["a.ply", *arguments], ["ply"][: job == "remesh"])[1], "0.1.0", []
    )


@pytest.mark.parametrize(
    ("job", "arguments", "options"),
    [
        ("info", [], INPUT.format(None)),
        (
            "curvature",
            ["--dual"],
            f"{INPUT.format(None)}, 'scale': 'auto', 'field': None, 'dual': True, 'frames': False, "
            f"'hinge': None, 'histogram': False, {PICTURE}",
        ),
        (
            "refine",
            ["--criterion", "size"],
            f"{INPUT.format(None)}, {PICTURE}, 'criterion': <_Criterion.SIZE: 'size'>, "
            "'tolerance': None, 'max_cells': None, 'reference': None, 'crease_angle': None, "
            "'flat': False",
        ),
        (
            "remesh",
            ["--max-edge", "1", "--weld"],
            f"{INPUT.format(True)}, {PICTURE}, 'tolerance': 0.001, 'max_edge': 1.0, "
            "'crease_angle': None",
        ),
    ],
)
def test_the_first_release_stamped_the_same_text(job, arguments, options):
    suffixes = "('.ply',)" if job == "remesh" else "()"
    expected = f"('0.1.0', Work(job='{job}', options={{{options}}}, suffixes={suffixes}), [])"
    assert text(job, *arguments) == expected


def test_later_options_change_the_stamp():
    orders = [
        [],
        ["--cells", "9"],
        ["--cells", "9", "--tolerance", "0.001"],
        ["--keep", "a"],
        ["--keep", "a", "--keep", "b"],
        ["--keep-boundary"],
        ["--max-edge", "h"],
    ]
    assert len({text("remesh", *arguments) for arguments in orders}) == len(orders)
