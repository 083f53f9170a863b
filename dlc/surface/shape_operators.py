"""Shape operators in kernels.

A shape operator W takes a step on the surface to the change in the normal. It is stored as
(H, a, b), for the matrix [[H + a, b], [b, H - a]] in the frame `tangents3` of the normal.
"""

from dlc._kernels import inline
from dlc.geometry.vectors import Vector, carried3, dot3, mix3, tangents3

Step = tuple[float, float, float, float]  # a chord (x, y), and the normal's change along it
Steps = tuple[Vector, Vector, float]  # the normal equations of some, and their changes squared
NO_STEPS = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0


@inline
def projected(chord: Vector, change: Vector, u: Vector, v: Vector) -> Step:
    """A chord and the change of normal along it, seen in the frame (u, v)."""
    return dot3(chord, u), dot3(chord, v), dot3(change, u), dot3(change, v)


@inline
def with_step(steps: Steps, step: Step, weight: float) -> Steps:
    x, y, p, q = step
    moments = mix3(1.0, steps[0], weight, (x * x + y * y, x * x - y * y, 2 * x * y))
    changes = mix3(1.0, steps[1], weight, (x * p + y * q, x * p - y * q, y * p + x * q))
    return moments, changes, steps[2] + weight * (p * p + q * q)


@inline
def best_shape(steps: Steps) -> tuple[Vector, float]:
    """The shape that fits some steps best, and how evenly they point all ways, from 0 to 1."""
    (size, a, b), changes, _ = steps
    scale = 1 / (size + 1e-300)
    a, b, (round_part, along, across) = a * scale, b * scale, mix3(scale, changes, 0.0, changes)
    evenness = 1 - a * a - b * b
    mean = (round_part - a * along - b * across) / (evenness + 1e-12)
    return (mean, along - a * mean, across - b * mean), evenness if size > 0 else 0.0


@inline
def reframed(shape: Vector, start: Vector, stop: Vector) -> Vector:
    """A shape in the frame of the normal `start`, carried to that of `stop`."""
    axis, (u, v) = carried3(tangents3(start)[0], start, stop), tangents3(stop)
    x, y = dot3(axis, u), dot3(axis, v)
    cos, sin = x * x - y * y, 2 * x * y
    return shape[0], cos * shape[1] - sin * shape[2], sin * shape[1] + cos * shape[2]
