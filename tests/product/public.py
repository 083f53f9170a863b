"""Every public name, for the tests that hold of them all."""

import inspect

import dlc

PACKAGES = {
    "dlc": dlc,
    **{
        f"dlc.{name}": value
        for name in dlc.__all__
        if inspect.ismodule(value := getattr(dlc, name))
    },
}
NAMES = {
    f"{prefix}.{name}": getattr(package, name)
    for prefix, package in PACKAGES.items()
    for name in package.__all__
}
CLASSES = {name: value for name, value in NAMES.items() if inspect.isclass(value)}


def members(kind):
    """The public attributes of a class, as far as dlc defines them."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("dlc.")]
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    return sorted(name for name in names if not name.startswith("_"))


def methods(kind):
    """A class's public methods, by name."""
    found = {name: getattr(kind, name, None) for name in members(kind)}
    found["__call__"] = next(
        (vars(b)["__call__"] for b in kind.__mro__ if "__call__" in vars(b)), None
    )
    return {
        name: value
        for name, value in found.items()
        if inspect.isfunction(value) or inspect.ismethod(value)
    }


CALLABLES = {
    **{name: value for name, value in NAMES.items() if callable(value)},
    **{
        f"{prefix}.{name}": method
        for prefix, kind in CLASSES.items()
        for name, method in methods(kind).items()
    },
}


def parameters(value):
    """The parameters that a caller gives. An error has only Python's own."""
    if inspect.isclass(value) and issubclass(value, Exception):
        return []
    return [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
