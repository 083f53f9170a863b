"""What is kept between queries on one mesh, so that a small query costs little on a large mesh."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from dlc.geometry.manifold import Manifold

T = TypeVar("T")


def per_mesh(compute: Callable[[Manifold], T]) -> Callable[[Manifold], T]:
    """Keep a function's value for as long as its mesh lives. The value must not hold the mesh."""
    kept: WeakKeyDictionary[Manifold, T] = WeakKeyDictionary()

    @wraps(compute)
    def cached(mesh: Manifold) -> T:
        if mesh not in kept:
            kept[mesh] = compute(mesh)
        return kept[mesh]

    return cached


@contextmanager
def borrowed(mesh: Manifold, make: Callable[[Manifold], T]) -> Iterator[T]:
    """Lend arrays that no other thread is using. The borrower must leave them as it found them.

    If the block raises, they are thrown away.
    """
    idle = _idle(mesh).setdefault(make, [])
    try:
        workspace = idle.pop()
    except IndexError:
        workspace = make(mesh)
    yield workspace
    idle.append(workspace)


@per_mesh
def _idle(mesh: Manifold) -> dict[object, list[Any]]:
    return {}
