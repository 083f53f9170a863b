"""Fit the weights of the rule for scale: `python -m benchmarks.fit_rule [--check] [--cache FILE]`.

It prints the weights for dlc/surface/scans/rule.py, starting from those that are there. It needs
the real scans and the public meshes in ../shared. With `--check` it instead leaves out the real
subjects a few at a time, fits the weights to the rest, and scores those left out.

The loss is the logarithm of each real case's error over its goal, with a steeper slope for the
worst ones. A generated case counts little until it nears its goal.
"""

import argparse
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import dlc
from benchmarks.scan_cases import (
    SHARED,
    Case,
    decimated_case,
    figure_case,
    generated_cases,
    real_cases,
    reference_cases,
)
from dlc._arrays import Array
from dlc.surface.reading import Reading
from dlc.surface.scans import rule
from dlc.surface.windows import shapes_beside

_VERTICES, _BATCHES, _BANDS = 2000, 10, 13  # of each case
_TERMS = sorted({name for row in rule.WEIGHTS.values() for name in row})
_FOLDS = [("aorta", "kinectcone"), ("embryo", "julius"), ("skull", "dgtaltorus"), ("whitematter",)]


class Table(NamedTuple):
    """Vertices drawn from each of M cases, with all that is needed to score any weights."""

    names: Array  # (M,)
    subjects: Array  # (M,)
    powers: Array  # (M,) of the error
    goals: Array  # (M, 2) for K and H
    terms: Array  # (M, vertices, bands, terms)
    least: Array  # (M, vertices, bands) the gains that no weights can lower
    shapes: Array  # (M, vertices, bands + 1, 3) at each scale
    truth: Array  # (M, vertices, 2)
    weights: Array  # (M, vertices, 2) of the errors, which make them relative


def all_cases() -> Iterator[Case]:
    yield from real_cases(scans := SHARED / "real" / "scans")
    bunny = dlc.load(SHARED / "meshes" / "stanford-bunny.obj")
    yield from (decimated_case("bunny", bunny, count) for count in (3000, 5500, 12000))
    for name in ("spot.obj", "homer.obj", "fertility.off", "cow.obj"):
        yield figure_case(SHARED / "meshes" / name)
    yield figure_case(SHARED / "meshes" / "stanford-bunny.obj")._replace(goals=(0.6, 0.4))
    yield figure_case(SHARED / "meshes" / "beetle.obj")._replace(goals=(0.5, 0.3))
    yield figure_case(scans / "fsaverage_white.ply")._replace(goals=(0.4, 0.25))
    yield figure_case(scans / "jacksboro_dem.ply")._replace(goals=(1.2, 0.8))
    yield (bath := figure_case(scans / "photobirdbath_scan.ply")._replace(goals=(0.45, 0.3)))
    birds = bath.mesh.points[:, 2] > np.quantile(bath.mesh.points[:, 2], 0.92)
    yield bath._replace(name="its birds", weights=1.0 * birds, goals=(0.25, 0.18))
    yield from generated_cases()
    yield from reference_cases()


def tabulated(case: Case) -> tuple:
    """One case's row of a `Table`."""
    sampling, count = Reading(case.mesh).sampling, case.mesh.vertex_count
    space = sampling.space
    fits = [sampling.finest.fitted(), *(space.read(j + 1, 0) for j in range(space.widest))]
    shapes = np.nan_to_num(np.stack([shapes_beside(fit, fits[2].normals) for fit in fits], axis=1))
    truth, weights = np.nan_to_num(np.column_stack(case.truth)), case.weights / case.weights.sum()
    chances = weights.copy()
    if case.power == 2:  # a few vertices can hold most of such an error
        for scale in (0, min(5, space.widest)):
            gaps = np.zeros(len(shapes))
            gaps[:count] = (shapes[:count, scale, 0] - truth[:, 1]) ** 2
            gaps = weights * space.averaged(gaps, 0, 3)[:count]
            chances += gaps / (gaps.sum() or 1) / 2
    chances /= chances.sum()
    rows = np.searchsorted(np.cumsum(chances), (np.arange(_VERTICES) + 0.5) / _VERTICES)
    homes, bands = space.levels[0].parents[rows], np.minimum(range(_BANDS), space.widest - 1)
    everywhere = np.ones(len(space.levels[0].centres))
    terms = [sampling.evidence.terms(band, 1) for band in bands]
    terms = [[(row[name] * everywhere)[homes] for name in _TERMS] for row in terms]
    least = [sampling.least_gain(band)[homes] for band in bands]
    size = np.abs(truth[:, 1]) @ weights
    truth /= [size**2, size]
    relative = (weights / chances)[rows, None] / (weights @ np.abs(truth) ** case.power) / _VERTICES
    shapes = shapes[rows][:, np.minimum(range(_BANDS + 1), space.widest)] / size
    arrays = np.transpose(terms, (2, 0, 1)), np.transpose(least), shapes, truth[rows], relative
    singles = (np.ascontiguousarray(part, np.float32) for part in arrays)
    return case.name, case.subject, case.power, case.goals, *singles


def errors(table: Table, matrix: Array, batch: int, slopes: Array | None = None) -> tuple:
    """(M, 2) the errors to their powers in a batch of vertices, for the weights `matrix`
    (terms, reasons); and that matrix's gradient of the errors' sum with the `slopes` (M, 2)."""
    terms, least, shapes, truth, weights = (part[:, batch::_BATCHES] for part in table[4:])
    flat = terms.reshape(-1, len(_TERMS))
    scores = (matrix.T.astype(np.float32) @ flat.T).reshape(-1, *least.shape)
    own = rule.gain(score := rule.verdict(*scores))
    gains = np.maximum.accumulate(np.maximum(own, least), axis=2)
    bands = shapes[:, :, :-1] - shapes[:, :, 1:]
    blend = shapes[:, :, -1] + (gains[:, :, None] @ bands)[:, :, 0]
    signed = blend * np.float32([1, -1, -1])
    gaps = np.stack([(blend * signed).sum(axis=2), blend[..., 0]], axis=2) - truth
    squared = (table.powers == 2)[:, None, None]
    totals = _BATCHES * (weights * np.where(squared, gaps**2, np.abs(gaps))).sum(axis=1)
    if slopes is None:
        return totals, None
    pulls = _BATCHES * slopes[:, None] * weights * np.where(squared, 2 * gaps, np.sign(gaps))
    by_shape = 2 * pulls[..., :1] * signed
    by_shape[..., 0] += pulls[..., 1]
    by_gain = (bands @ by_shape[..., None].astype(np.float32))[..., 0]
    for band in range(_BANDS - 1, 0, -1):  # a gain that was raised passes its pull to the finer one
        raised = gains[..., band] > np.maximum(own[..., band], least[..., band])
        by_gain[..., band - 1] += by_gain[..., band] * raised
    free = (own == gains) & (own > 0) & (own < 1)
    by_score = by_gain * free * (1 - np.tanh(score / 2) ** 2) / 4
    return totals, flat.T @ ((scores == score) * by_score).reshape(len(scores), -1).T


def ratios(table: Table, matrix: Array) -> Array:
    """(M, 2) each case's errors over its goals."""
    totals = np.mean([errors(table, matrix, batch)[0] for batch in range(_BATCHES)], axis=0)
    return totals ** (1 / table.powers[:, None]) / table.goals


def loss_slopes(table: Table, totals: Array) -> Array:
    """(M, 2) the loss's derivatives by the errors to their powers."""
    logs = np.log(totals ** (1 / table.powers[:, None]) / table.goals + 1e-9)
    made = np.isin(table.subjects, ["generated", "figures"])[:, None]
    knees, slopes = np.where(made, -0.15, [0.4, 0.25]), np.where(made, 0.08, 1)
    shares = np.where(made, [0.6, 0.4], [1.2, 2.4])
    shares[table.names == "its birds"] *= 3  # the only carving that is as fine as its cells
    steepened = slopes + 3 / (1 + np.exp(-8 * np.maximum(logs - knees, -9)))
    return shares * steepened * (logs > -3) / table.powers[:, None] / np.maximum(totals, 1e-12)


def fit(table: Table, matrix: Array, steps: int, rate: float = 0.06) -> Array:
    """The weights after some steps of Adam, in coordinates in which the terms are uncorrelated."""
    sample, matrix = table.terms[:, ::40, :7].reshape(-1, len(_TERMS)).astype(float), matrix.copy()
    whitening = np.zeros((len(rule.WEIGHTS), len(_TERMS), len(_TERMS)))
    for out, row in zip(whitening, rule.WEIGHTS.values(), strict=True):
        used = [_TERMS.index(name) for name in row]
        sizes, axes = np.linalg.eigh(sample[:, used].T @ sample[:, used] / len(sample))
        out[np.ix_(used, used)] = axes / np.sqrt(sizes + 1e-4) @ axes.T
    totals = [errors(table, matrix, batch)[0] for batch in range(_BATCHES)]
    mean = square = np.zeros(matrix.shape)
    for step in range(1, steps + 1):
        slopes, batch = loss_slopes(table, np.mean(totals, axis=0)), step % _BATCHES
        totals[batch], gradient = errors(table, matrix, batch, slopes)
        gradient = np.einsum("hst,th->sh", whitening, gradient)
        gradient /= max(1, np.linalg.norm(gradient) / 30)
        mean, square = 0.85 * mean + 0.15 * gradient, 0.98 * square + 0.02 * gradient**2
        move = mean / (1 - 0.85**step) / (np.sqrt(square / (1 - 0.98**step)) + 1e-6)
        matrix -= rate * min(1, 2.5 * (1 - step / steps)) * np.einsum("hst,th->sh", whitening, move)
    return matrix


def as_matrix(weights: rule.Weights) -> Array:
    return np.array([[row.get(name, 0.0) for row in weights.values()] for name in _TERMS])


def report(table: Table, found: Array) -> None:
    """The real cases' `ratios` in sum, and each other case that misses a goal."""
    made = np.isin(table.subjects, ["generated", "figures"])
    for name, column in zip("KH", found[~made].T, strict=True):
        print(
            f"{name}: geometric mean {np.exp(np.log(column).mean()):.3f}, worst {column.max():.2f}"
        )
    for name, row, limit in zip(table.names, found, np.where(made, 1, 1.3), strict=True):
        if row.max() > limit:
            print(f"  {name}: K {row[0]:.2f}, H {row[1]:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="score subjects that a fit left out")
    parser.add_argument("--cache", type=Path, help="keep the evidence in this file, or read it")
    parser.add_argument("--steps", type=int, default=400)
    options = parser.parse_args()
    if options.cache and options.cache.exists():
        table = Table(*pickle.loads(options.cache.read_bytes()))
    else:
        table = Table(*map(np.array, zip(*map(tabulated, all_cases()), strict=True)))
        if options.cache:
            options.cache.write_bytes(pickle.dumps(tuple(table)))
    if options.check:
        left = [np.isin(table.subjects, fold) for fold in _FOLDS]
        parts = [[Table(*(part[rows] for part in table)) for rows in (~out, out)] for out in left]
        start = as_matrix(rule.WEIGHTS)
        found = [ratios(unseen, fit(seen, start, options.steps, 0.15)) for seen, unseen in parts]
        rows = np.concatenate([np.flatnonzero(out) for out in left])
        report(Table(*(part[rows] for part in table)), np.vstack(found))
        return
    matrix = fit(table, as_matrix(rule.WEIGHTS), options.steps).round(2)
    report(table, ratios(table, matrix))
    for column, (reason, row) in zip(matrix.T, rule.WEIGHTS.items(), strict=True):
        print(f"{reason!r}: { ({name: float(column[_TERMS.index(name)]) for name in row}) },")


if __name__ == "__main__":
    main()
