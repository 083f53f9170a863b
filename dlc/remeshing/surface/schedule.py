"""Remeshing a surface: a try, the checks of its result, and what another try does differently."""

from collections.abc import Callable
from functools import cache

import numpy as np

from dlc._arrays import Array
from dlc._kernels import meanwhile, together
from dlc._notices import notify
from dlc.errors import SolveError
from dlc.geometry.closest.kernels import SLACK
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.crossings import crossing_triangles, crossings_among
from dlc.remeshing.harm import new_crossings, notify_crossings, place_of
from dlc.remeshing.request import COUNT_SLACK, Remeshed, Request
from dlc.remeshing.sizes import mesh_curvatures
from dlc.remeshing.surface.allowance import Parts, allowed_loss, tightened, tolerance_shares
from dlc.remeshing.surface.counting import counted, first_tolerance
from dlc.remeshing.surface.curves import kept_curves
from dlc.remeshing.surface.finishing import finished
from dlc.remeshing.surface.slivers import Surface, has_slivers, without_slivers
from dlc.remeshing.surface.stages import mend, shape
from dlc.remeshing.surface.workspace import Workspace
from dlc.surface.features import Features

_MARGINS = 0.97, 0.97, 0.9, 0.8, 0.6, 0.3  # the share of the tolerance that each try may use
_MOST_TIGHTENINGS = 4


class _Tries:
    """What is known of the input, and what earlier tries have taught.

    Attributes:
        crossed: gives (C,) the input's cells that cross, which are sought while the work goes on.
        held: (C,) the cells that keep their edges, since the result strayed there.
        guarded: whether each operation is checked for crossings.
        shares: (C,) of the tolerance; None if they follow a tolerance that is yet to be found.
    """

    def __init__(self, request: Request) -> None:
        self.request, mesh, unit = request, request.mesh, request.unit
        self.held, self.guarded = np.zeros(len(mesh.simplices), np.bool_), False
        self.features = features = Features(mesh, crease_angle=request.crease_angle)
        _ = mesh.complex.oriented_simplices, mesh.degenerate  # which both threads need

        def survey() -> None:
            self.tree = TriangleTree(unit, mesh.complex.oriented_simplices)
            self.parts = Parts(mesh, unit)

        together(lambda job: job(), [(lambda: features.edges,), (survey,)])
        self.crossed: Callable[[], Array] = cache(self._find_crossed)
        self._curvatures = mesh_curvatures(unit, mesh.simplices, features.edges[features.sides])
        self.shares = None if request.cells else self._shares_of(request.tolerance)
        self.crossed = meanwhile(self.crossed)

    def _find_crossed(self) -> Array:
        mesh, suspects = self.request.mesh, crossing_triangles(self.tree)
        if not suspects.any():
            return suspects
        # Scaling rounds the points, so they are asked as they were given.
        return crossings_among(
            mesh._chart, mesh.complex, ignored=mesh.degenerate, suspects=suspects
        )

    def _shares_of(self, tolerance: float) -> Array:
        return tolerance_shares(self.parts, self.tree, self._curvatures[0], self.crossed, tolerance)

    def run(self, margin: float) -> Workspace:
        """One try, which may use this share of the tolerance."""
        request, features = self.request, self.features
        if request.cells is None:
            work = self._start(request.tolerance)
            shape(work, margin * request.tolerance, request.tell)
            mend(work, margin * request.tolerance, request.tell)
            return work
        first = first_tolerance(request, *self._curvatures)
        work = counted(request, self._start, first, margin * request.tolerance)
        stuck = work.cells > request.cells * (1 + COUNT_SLACK) and np.isinf(request.tolerance)
        if stuck and request.crease_angle is None and features.creases.any():
            # Each crease takes cells. With none, the tolerance still holds the large ones in place.
            self.features = Features(request.mesh, crease_angle=180)
            other = counted(request, self._start, first, np.inf)
            if other.cells < work.cells * (1 - COUNT_SLACK):
                notify(
                    "the creases would take more cells than were asked for, so they are not kept"
                )
                return other
            self.features = features
        return work

    def _start(self, tolerance: float) -> Workspace:
        request = self.request
        shares = self._shares_of(tolerance) if self.shares is None else self.shares
        curves = kept_curves(request, self.features, tolerance, shares, self.held)
        return Workspace(request, self.tree, curves, shares, tolerance, guarded=self.guarded)

    def trimmed(self, work: Workspace) -> Surface:
        """The mesh of a try without its last slivers, unless they hold much of a part's volume."""
        surface, curves, tolerance = work.living(), work.curves, self.request.tolerance
        if self.request.cells is not None or not has_slivers(surface):
            return surface
        stay = np.append(curves.pinned, False)[np.minimum(surface.rows, len(curves.pinned))]
        firm = np.append(curves.firm, False)[surface.corners["curve"]]
        stay[surface.triangles[np.roll(firm, 1, axis=1) | np.roll(firm, 2, axis=1)]] = True
        new = without_slivers(
            surface, stay, work.limits(surface), self.tree, _MARGINS[0] * tolerance
        )
        allowed = np.maximum(self.losses(surface), allowed_loss(tolerance))
        return new if (self.losses(new) <= allowed).all() else surface

    def losses(self, surface: Surface) -> Array:
        """(P,) the share by which the volume of each part has changed."""
        homes = surface.corners["home"][:, 0] % len(self.held)
        return self.parts.losses(surface.points, surface.triangles, homes)


def remesh_surface(request: Request) -> Remeshed:
    """Remesh triangles.

    Each operation checks the distance at the input's vertices and along the new edges, where it
    peaks. That is no proof, so the whole result is examined, and there is another try if it fails:
    with a tighter tolerance for parts that lost volume, under the guard if it crosses itself, and
    with the input's edges kept where it strayed. Few meshes need one, so few pay for the guard.
    """
    tries, tolerance = _Tries(request), request.tolerance
    margins, tightenings = list(_MARGINS), 0
    work, crossed = tries.run(margins[0]), tries.crossed()
    while True:
        surface = tries.trimmed(work)
        new, losses = TriangleTree(surface.points, surface.triangles), tries.losses(surface)
        crossing = new_crossings(request, crossed, new)
        shrunk = losses.max() > allowed_loss(tolerance) and tightenings < _MOST_TIGHTENINGS
        if (shrunk and tries.shares is not None) or (len(crossing) and not tries.guarded):
            request.tell(
                "trying again, as " + ("cells cross" if len(crossing) else "a part shrank")
            )
            tries.guarded |= len(crossing) > 0
            if shrunk and tries.shares is not None:
                tries.shares = tightened(tries.shares, tries.parts, losses, tolerance)
                tightenings += 1
        else:
            request.tell("measuring the distance")
            floor = min(tolerance, work.header["tolerance"] / margins[0]) / 20
            distance = tries.tree.distance(new, floor=floor)
            if distance * (1 + SLACK) <= tolerance:
                notify_crossings(request, crossed, crossing)
                _notify_shrunk(request, tries.parts, losses)
                if work.has_long_edges():
                    notify("some edges are longer than was asked, since they could not be split")
                return finished(request.mesh, work, surface, tries.tree, distance)
            tries.held |= tries.tree.parted_from(new, tolerance / (1 + SLACK) ** 2)
            if not (margins := margins[1:]):
                raise SolveError(f"no mesh was found within {tolerance:g}; try another tolerance")
        work = tries.run(margins[0])


def _notify_shrunk(request: Request, parts: Parts, losses: Array) -> None:
    if count := np.count_nonzero(losses > (allowed := allowed_loss(request.tolerance))):
        worst = place_of(request.mesh, parts.labels == losses.argmax())
        notify(
            f"parts whose volume changed by over {allowed:.0%}: {count:,}; the worst, by "
            f"{losses.max():.0%}, is at {worst}"
            + "; ask for more cells"
            * (request.cells is not None)
        )
