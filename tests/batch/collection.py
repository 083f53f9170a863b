"""Folders of meshes for batches, and what a batch made of them."""

import csv
import time

import dlc
from dlc import shapes


def write_tori(folder, count, divisions=12):
    folder.mkdir(parents=True, exist_ok=True)
    for seed in range(count):
        mesh = shapes.torus(divisions=divisions, jitter=0.2, seed=seed)
        dlc.save(folder / f"torus{seed:03}.ply", mesh)
    return folder


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited thing never happened"
        time.sleep(0.02)
