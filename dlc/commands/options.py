"""Groups of options that several commands share.

A command takes a group as one parameter, and `runner` spreads its fields over the command line.
Like the commands, this module imports nothing heavy until it runs, so that `--help` is quick.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from dlc.errors import FileError
from dlc.io.limits import Limits

if TYPE_CHECKING:
    from dlc.geometry.manifold import Manifold


@dataclass(frozen=True)
class MeshInput:
    """The mesh to read, and how."""

    path: Annotated[
        Path, Argument(metavar="MESH", help="The mesh file, or a mask.", readable=False)
    ]
    weld: Annotated[
        bool | None,
        Option(
            "--weld/--no-weld",
            help="Merge coincident vertices. By default only formats that repeat them, such as STL "
            "and glTF, are welded.",
            show_default=False,
        ),
    ] = None
    surface: Annotated[bool, Option("--surface", help="Take the skin of a volume mesh.")] = False
    metric: Annotated[
        str | None, Option(metavar="FIELD", help="Measure lengths with this field of tensors.")
    ] = None
    reconcile: Annotated[
        bool, Option("--reconcile", help="Average cell tensors that disagree on a facet.")
    ] = False
    limit_cells: Annotated[
        int, Option(metavar="N", min=1, help="Refuse a file with more cells.")
    ] = Limits.cells
    limit_dimension: Annotated[
        int, Option(metavar="N", min=2, help="Refuse a file with cells of a higher dimension.")
    ] = Limits.dimension
    limit_unpacked_bytes: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            help="Refuse a file that unpacks to more. [default: 100 times its size, or 256 MiB; "
            "2 GiB for an image]",
        ),
    ] = Limits.unpacked_bytes
    limit_seconds: Annotated[
        float | None,
        Option(
            metavar="N",
            min=1,
            help="Stop a library that reads for longer. [default: 10, and 5 for each MiB]",
        ),
    ] = Limits.seconds
    reader: Annotated[
        Literal["trimesh", "meshio", "pyvista"] | None,
        Option(case_sensitive=False, help="Have this library read the file, whatever its format."),
    ] = None
    label: Annotated[
        list[str] | None,
        Option(
            metavar="N|NAME",
            help="Of a segmentation, take the surface of this label. Repeat it for several.",
        ),
    ] = None
    level: Annotated[
        float | None,
        Option(metavar="VALUE", help="Of a grey image volume, take the surface at this value."),
    ] = None

    def load(self) -> "Manifold":
        from dlc.io.loading import load

        return load(
            self.path,
            weld=self.weld,
            surface=self.surface,
            metric=self.metric,
            reconcile=self.reconcile,
            limits=Limits(
                cells=self.limit_cells,
                dimension=self.limit_dimension,
                unpacked_bytes=self.limit_unpacked_bytes,
                seconds=self.limit_seconds,
            ),
            reader=self.reader,
            label=self.label or None,
            level=self.level,
        )


@dataclass(frozen=True)
class Outputs:
    """The files to write."""

    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A file to write, in the format of its extension. Repeat it for several.",
            readable=False,
        ),
    ] = None
    force: Annotated[bool, Option("--force", help="Allow an output to replace an input.")] = False

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(self.output or []))

    def check(self, suffixes: Collection[str], inputs: Sequence[Path | None]) -> None:
        """Refuse, before any work, an output that could not or should not be written."""
        from dlc.io.saving import check_output

        for path in self.paths:
            check_output(path, suffixes=suffixes)
            same = path.exists() and any(i and i.exists() and path.samefile(i) for i in inputs)
            if same and not self.force:
                raise FileError(f"{path} is an input; choose another output, or pass --force")

    def check_mesh(self, mesh: "Manifold") -> None:
        """Refuse, once the mesh is read, a format that cannot hold a mesh of its kind."""
        from dlc.io.formats import suffix_of
        from dlc.io.saving import check_output

        for path in self.paths:
            check_output(path, mesh, suffixes=[suffix_of(path)])
