"""Writes dlc/_compiler/signatures.txt: `python -m tests.record_signatures [CACHE]`.

The list holds what the tests compile. CACHE is the NUMBA_CACHE_DIR of a run of them that has been
made already; without it they run now.
"""

import json
import os
import pickle
import subprocess
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numba import types
from numba.np.numpy_support import as_dtype

import dlc
from dlc._compiler.cache import stored_body
from dlc._compiler.signatures import FILE

ROOT = Path(__file__).parents[1]
COMMANDS = {  # the slowest kernels first, as `dlc compile` takes them in this order
    "remesh": ["-o", "out.ply"],
    "refine": ["-o", "out.ply"],
    "curvature": ["-o", "out.png", "-o", "out.vtp"],
    "view": None,
    "info": [],
    "geodesic": ["--from", "0", "--to", "99"],
    "transport": [],
    "field": [],
    "spectrum": [],
}
# Runs a command, and lists the files of the kernels that it asks for.
SPY = """import json, sys
from dlc._compiler.cache import KernelCache
from dlc.commands.app import app
load, files = KernelCache.load_overload, []
def spy(self, *request):
    files.append(str(self.cache_path / self._file_name(*request)))
    return load(self, *request)
KernelCache.load_overload = spy
app(sys.argv[1:], standalone_mode=False)
print(json.dumps(files))"""


class Words:
    """Writes numba's types as words, and gathers the lines of [types]."""

    def __init__(self):
        self.names = {}

    def __call__(self, kind):
        if isinstance(kind, types.Array):
            return f"{self(kind.dtype)}/{kind.ndim}{kind.layout}{'' if kind.mutable else '/const'}"
        if isinstance(kind, types.Record):
            fields = as_dtype(kind).fields.items()
            return self.name("record", [f"{name}:{field[0].name}" for name, field in fields])
        if isinstance(kind, types.BaseNamedTuple):
            named = kind.instance_class
            return self.name(f"{named.__module__}.{named.__name__}", map(self, kind))
        if isinstance(kind, types.BaseTuple):
            return self.name("tuple", map(self, kind))
        if getattr(types, str(kind).replace("bool", "boolean"), None) != kind:
            raise LookupError(kind)
        return str(kind).replace("bool", "boolean")

    def name(self, kind, parts):
        short, text = kind.rpartition(".")[2], " ".join([kind, *parts])
        taken = sum(name.startswith(f"{short}#") for name in self.names.values())
        return self.names.setdefault(text, f"{short}#{taken + 1}")


def read_lines(folder, words):
    """Each file's line."""
    kernels = []
    for file in folder.glob("*.nbc"):
        _, function, _, signature, *_ = pickle.loads(stored_body(file))
        name = f"{function.modname}.{function.qualname}"
        kernels.append((name, str(signature.args), file, signature.args))
    lines = {}
    for name, _, file, arguments in sorted(kernels):
        try:
            lines[file] = " ".join([name, *map(words, arguments)])
        except LookupError as error:  # only a kernel can pass such a type, and it is listed
            print(f"left out {name}, for its argument of type {error}")
    return lines


def samples(folder):
    """Surfaces that take each of the usual ways through a command."""
    torus, generator = dlc.shapes.torus(divisions=40), np.random.default_rng(0)
    for name, noise in (("rough.ply", 0.002), ("noisy.ply", 0.015)):
        points = torus.points + generator.normal(0, noise, torus.points.shape)
        dlc.save(folder / name, dlc.Manifold.from_points(points, torus.simplices))
        yield folder / name
    for name in ("bumpy_sphere.ply", "torus.ply", "saddle.obj", "nut.obj"):
        yield ROOT / "meshes" / name


def files_used(command, meshes, **process):
    """Those that most meshes need come first, and among them those that are needed last."""
    counts, places = Counter(), Counter()
    for mesh in meshes:
        arguments = [sys.executable, "-c", SPY, command, mesh, *COMMANDS[command]]
        printed = subprocess.run(arguments, stdout=subprocess.PIPE, check=True, **process).stdout
        files = list(dict.fromkeys(map(Path, json.loads(printed.splitlines()[-1]))))
        counts.update(files)
        places.update({file: place / len(files) for place, file in enumerate(files)})
    return sorted(counts, key=lambda file: (-counts[file], -places[file]))


def main(cache=None):
    with TemporaryDirectory() as name:
        folder = Path(name)
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or name}
        if not cache:
            tests = [sys.executable, "-m", "pytest", "-q", "-n", "auto", "--dist", "loadfile"]
            subprocess.run(tests, cwd=ROOT, env=environment)
        meshes = list(samples(folder))
        used = {
            command: files_used(command, meshes, cwd=folder, env=environment)
            for command, options in COMMANDS.items()
            if options is not None
        }
        used["view"], words = used["curvature"], Words()
        lines = read_lines(used["info"][0].parent, words)
    sections = {name: [lines[file] for file in used[name] if file in lines] for name in COMMANDS}
    sections["other"] = sorted(set(lines.values()).difference(*sections.values()))
    sections["types"] = sorted(f"{name} {text}" for text, name in words.names.items())
    text = "".join(f"\n[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items())
    FILE.write_text(f"# Written by `make signatures`; signatures.py explains it.\n{text}")


if __name__ == "__main__":
    main(*sys.argv[1:])
