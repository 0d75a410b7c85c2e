"""Data, timing and the table of results."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
T = TypeVar("T")
WINDOW = 1250


def simulate(rows: int, assets: int, seed: int = 0) -> pd.DataFrame:
    """Stock-like returns: five factors and own noise, all GARCH with fat tails."""
    random = np.random.default_rng(seed)
    shocks = random.standard_t(7, (rows, assets + 5)) * np.sqrt(5 / 7)
    variance = np.ones(assets + 5)
    for shock in shocks:
        shock *= np.sqrt(variance)
        variance = 0.02 + 0.08 * shock**2 + 0.9 * variance
    loadings = np.vstack([random.uniform(0.5, 1.5, assets), random.normal(0, 0.35, (4, assets))])
    values = 3e-4 + 0.01 * (shocks[:, :5] @ loadings + shocks[:, 5:] * random.uniform(0.8, 2, assets))
    dates = pd.bdate_range(end="2024-12-18", periods=rows, name="date")
    return pd.DataFrame(values.round(6).clip(-0.9), dates, [f"S{i:04}" for i in range(assets)])


def load(path: Path | None, rows: int, assets: int) -> pd.DataFrame:
    """A panel of decimal returns with its columns in order of name, or a simulated one of this size."""
    if path is None:
        return simulate(rows, assets)
    return pd.read_csv(path, index_col=0, parse_dates=True).fillna(0.0).sort_index(axis=1)


def timed(work: Callable[[], T], runs: int = 3) -> tuple[float, T]:
    """The median time, and the result."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def build() -> dict[str, str]:
    """Builds the release programs, and gives their paths by name."""
    command = "cargo build --release --locked --bin weightcast --bench kernels --message-format json-render-diagnostics"
    lines = subprocess.run(command.split(), stdout=subprocess.PIPE, check=True).stdout.splitlines()
    return {m["target"]["name"]: m["executable"] for m in map(json.loads, lines) if m.get("executable")}


@dataclass
class Ours:
    seconds: float
    one_thread: float
    answer: Array


@dataclass
class Bench:
    programs: dict[str, str]
    scratch: Path
    long: pd.DataFrame
    wide: pd.DataFrame
    disagreements: int = 0

    def save(self, panel: pd.DataFrame) -> Path:
        panel.to_csv(path := self.scratch / "panel.csv")
        return path

    def run(self, job: str, file: Path, settings: Any, runs: int, threads: int) -> tuple[float, Array]:
        """The library's median time, and its answer. With 0 threads it takes every core."""
        command = [self.programs["kernels"], job, str(file), json.dumps(settings), str(runs)]
        done = json.loads(subprocess.check_output(command, env={**os.environ, "RAYON_NUM_THREADS": str(threads)}))
        return done["seconds"], np.array(done["answer"])

    def ours(self, job: str, panel: pd.DataFrame | Path, settings: Any, runs: int = 9) -> Ours:
        file = panel if isinstance(panel, Path) else self.save(panel)
        seconds, answer = self.run(job, file, settings, runs, threads=0)
        one_thread, _ = self.run(job, file, settings, runs, threads=1)
        return Ours(seconds, one_thread, answer)

    def command(self, panel: pd.DataFrame, name: str, *flags: str) -> tuple[float, Ours]:
        """pandas' time to read the panel, and that of a command on its file from start to exit, with any weights."""
        file = self.save(panel)
        reading, _ = timed(partial(pd.read_csv, file, index_col=0, parse_dates=True))
        run = partial(subprocess.run, [self.programs["weightcast"], name, str(file), "--json", *flags], check=True)
        (seconds, done), (one_thread, _) = (
            timed(partial(run, capture_output=True, env={**os.environ, "RAYON_NUM_THREADS": threads}), 9)
            for threads in "01"
        )
        return reading, Ours(seconds, one_thread, np.array(list(json.loads(done.stdout).get("weights", {}).values())))

    def report(self, work: str, peer: str, seconds: float, ours: Ours, gap: float, allowed: float) -> None:
        agrees = gap <= allowed
        self.disagreements += not agrees
        times = " | ".join(f"{1000 * value:,.1f}" for value in (seconds, ours.seconds, ours.one_thread))
        verdict = "" if agrees else f" (over {allowed:g}: the answers differ)"
        print(f"| {work} | {peer} | {times} | {seconds / ours.seconds:.1f}× | {gap:.0e}{verdict} |", flush=True)


def largest_gap(found: Array, expected: Array) -> float:
    return float(np.abs(found - expected).max())
