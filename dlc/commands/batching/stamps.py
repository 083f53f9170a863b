"""The text that stands for a batch's settings in the journal's stamps.

It must not change when a command gains an option, or every journal would be void. So it names only
the options that were chosen, beside those of the first release, which stamped all that it had.
"""

from dlc.commands.batching.jobs import Work

_INPUT = (
    "weld=None surface=False metric=None reconcile=False limit_cells=100000000 limit_dimension=8 "
    "limit_unpacked_bytes=None"
)
_PICTURE = "limits=None cmap=None edges=None camera='auto' up=None size=None"
_MAP = "scale='auto' field=None dual=False frames=False hinge=None histogram=False"
_FIRST_OPTIONS = {
    "info": _INPUT.split(),
    "curvature": f"{_INPUT} {_MAP} {_PICTURE}".split(),
    "refine": [
        *f"{_INPUT} {_PICTURE}".split(),
        "criterion=<_Criterion.CURVATURE: 'curvature'>",
        *("tolerance=None", "max_cells=None", "reference=None", "crease_angle=None", "flat=False"),
    ],
    "remesh": f"{_INPUT} {_PICTURE} tolerance=0.001 max_edge=None crease_angle=None".split(),
}


def settings_text(work: Work, version: str, files: list[tuple[int, ...]]) -> str:
    """The job, its options and formats, dlc's version, and the `files` that options name."""
    defaults = Work.parse(work.job, ["."], [])[1].options
    chosen = {name: repr(value) for name, value in work.options.items() if value != defaults[name]}
    first = dict(option.split("=") for option in _FIRST_OPTIONS[work.job])
    named = first | chosen if chosen.keys() <= first.keys() else dict(sorted(chosen.items()))
    options = ", ".join(f"{name!r}: {value}" for name, value in named.items())
    described = f"Work(job={work.job!r}, options={{{options}}}, suffixes={work.suffixes!r})"
    return f"({version!r}, {described}, {files!r})"
