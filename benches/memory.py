"""Sets each kind of job's peak memory beside the estimate by which `max_job_mib` admits it.

    python3 benches/memory.py PATH_TO_WEIGHTCAST [--assets N ...]

Each job runs in a worker of its own, whose peak counts from its idle size. It fails if a peak passes its estimate.
"""

import argparse
import contextlib
import datetime
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROWS = 1300
LONG = {"long_only": True}
TRACKED = {"benchmark": {"*": 1}, "constraints": LONG | {"max_tracking_error": 0.03}}
SIGNAL = {"type": "mean-variance", "signals": [{"table": "alpha", "half_life": 20}]}
STRATEGIES: dict[str, dict[str, Any]] = {
    "default": {},
    "ledoit-wolf, long-only": {"model": {"type": "ledoit-wolf"}, "constraints": LONG},
    "nonlinear-shrinkage": {"model": {"type": "nonlinear-shrinkage"}},
    "dcc": {"model": {"type": "dcc"}},
    "rls-ref": {"model": {"type": "rls-ref", "forgetting": 0.99, "shrinkage": 100}},
    "risk-parity": {"objective": {"type": "risk-parity"}},
    "a signal with a tracking cap": TRACKED | {"objective": SIGNAL},
    "least CVaR with a tracking cap": TRACKED | {"objective": {"type": "min-cvar"}},
    "least semivariance": {"objective": {"type": "min-semivariance"}, "constraints": LONG},
    "50 assets": {"constraints": LONG | {"max_assets": 50}},
}
BACKTESTS: dict[str, dict[str, Any]] = {
    "default": {},
    "impact": {"costs": {"type": "quadratic", "impact": 0.001}, "rebalance": 20},
}


def panel(assets: int) -> bytes:
    draw = random.Random(0).gauss
    days = (datetime.date(2015, 1, 1) + datetime.timedelta(days) for days in range(2 * ROWS))
    lines = ["date," + ",".join(f"A{asset}" for asset in range(assets))]
    for day in [day for day in days if day.weekday() < 5][:ROWS]:
        market = draw(0, 0.01)
        lines.append(f"{day}," + ",".join(f"{market + draw(0, 0.015):.5f}" for _ in range(assets)))
    return "\n".join(lines).encode()


@contextlib.contextmanager
def started(*command: str, **settings: str) -> Iterator[tuple[int, str]]:
    """Its process id, and the last word of its greeting."""
    environment = os.environ | {"WEIGHTCAST_LOG": "error"} | settings
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        assert process.stdout
        try:
            yield process.pid, process.stdout.readline().split()[-1]
        finally:
            process.terminate()


def send(url: str, method: str, path: str, body: bytes | None = None) -> Any:
    try:
        return json.load(urllib.request.urlopen(urllib.request.Request(f"{url}/v1/{path}", body, method=method)))
    except urllib.error.HTTPError as refusal:
        return json.load(refusal)


def peak_mib(process: int) -> int:
    return int(Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0]) // 1024


def estimate_mib(url: str, method: str, path: str, body: bytes) -> int:
    """A server with too little room for the job says what it would need."""
    detail = send(url, method, path, body)["detail"]
    return int(re.findall(r"about (\d+) MiB", detail)[0])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--assets", type=int, nargs="+", default=[1000, 3000])
    arguments = parser.parse_args()
    jobs = [(f"Forecast: {name}", "PUT", "portfolios/p", {"strategy": own}) for name, own in STRATEGIES.items()]
    jobs += [(f"Backtest: {name}", "POST", "backtests", {"strategies": {"a": own}}) for name, own in BACKTESTS.items()]
    failures = 0
    print("| Job | Assets | Peak, MiB | Estimate |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        serve = (arguments.binary, "serve", "--no-worker", "--listen", "127.0.0.1:0", "--data-dir", folder)
        with started(*serve) as (_, url), started(*serve, WEIGHTCAST_MAX_JOB_MIB="50") as (_, strict):
            for assets in arguments.assets:
                for table in ("returns", "tables/alpha"):
                    send(url, "POST", f"datasets/d{assets}/{table}", panel(assets))
                for name, method, path, fields in jobs:
                    body = json.dumps({"dataset": f"d{assets}", **fields}).encode()
                    estimate = estimate_mib(strict, method, path, body)
                    with started(arguments.binary, "worker", "--data-dir", folder) as (worker, _):
                        idle = peak_mib(worker)
                        done = send(url, method, path + "?wait=3600", body)
                        peak = peak_mib(worker) - idle
                    assert done.get("failure") is None and "detail" not in done, done
                    failures += peak > estimate
                    print(f"| {name} | {assets} | {peak} | {estimate}{' (too low)' * (peak > estimate)} |", flush=True)
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main())
