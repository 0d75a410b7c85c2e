"""Builds the release binary, runs it beside its peers, and prints medians and ratios."""

import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from . import mandates, models, service
from .harness import Bench, build, load


def main() -> int:
    cases = {case.__name__: case for case in [*models.CASES, *mandates.CASES, *service.CASES]}
    parser = argparse.ArgumentParser(prog="peers", description=__doc__)
    parser.add_argument("panel", nargs="?", type=Path, help="a CSV of returns; by default 5,400 × 100 simulated ones")
    parser.add_argument("wide", nargs="?", type=Path, help="another for the wide cases; by default 1,439 × 471")
    parser.add_argument("--only", nargs="+", choices=cases, default=list(cases))
    parser.add_argument(
        "--earlier", type=os.path.abspath, help="the binary of an earlier release, to set beside this one in `morning`"
    )
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        programs = build() | ({"earlier": arguments.earlier} if arguments.earlier else {})
        bench = Bench(programs, Path(scratch), load(arguments.panel, 5400, 100), load(arguments.wide, 1439, 471))
        print("| Work | Peer | Peer, ms | Ours, ms | On one thread | Ratio | Gap |\n|---|---|--:|--:|--:|--:|--:|")
        for name in arguments.only:
            cases[name](bench)
    return bench.disagreements


sys.exit(main())
