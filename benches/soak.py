"""Kills, pauses and restarts servers, workers and Postgres under a daily feed with edits, all on loopback.

It passes if no acknowledged row is lost, and each portfolio has one forecast a day, equal to an undisturbed run's.
The seed fixes the data and the faults, though not what each process is doing when its fault comes.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

HISTORY = 300
ASSETS = 12
SILENCE_SECONDS = 2
PATIENCE_SECONDS = 120
# Days that are caught up together start each solve from the last, which changes the rounding.
SAME_WEIGHT = 1e-10
MISTYPED = "2100-01-04"
STRATEGIES: dict[str, dict[str, Any]] = {
    "default": {},
    "costs": {"costs": {"type": "proportional", "bps": 10}},
    "rls": {"model": {"type": "rls-ref"}},
    "dcc": {"model": {"type": "dcc"}, "constraints": {"long_only": True}},
    "sampler": {"model": {"type": "tvp", "draws": 300, "burn_in": 200}},
}


class Process:
    def __init__(self, program: str, directory: str, role: str) -> None:
        flags = ["--listen", "127.0.0.1:0", "--no-worker"] if role == "serve" else []
        self.command = [program, role, *flags, "--data-dir", directory]
        self.role = role
        self.log = Path(directory, "soak.log")
        self.start()

    def start(self) -> None:
        """A start can fail while Postgres is going down, so it is tried again."""
        environment = {"PATH": os.environ["PATH"], "WEIGHTCAST_SILENCE_SECONDS": str(SILENCE_SECONDS)}
        for _ in range(10):
            with self.log.open("a") as log:
                self.child = subprocess.Popen(self.command, stdout=subprocess.PIPE, stderr=log, env=environment)
            assert self.child.stdout
            if ready := self.child.stdout.readline().decode():
                self.address = ready.split("//")[-1].strip()
                return
            self.child.wait()
        raise RuntimeError(f"{self.role} does not start: {self.log.read_text()[-2000:]}")

    def stop(self, how: signal.Signals) -> None:
        self.child.send_signal(how)
        self.child.send_signal(signal.SIGCONT)
        self.child.wait()


class Service:
    def __init__(self, program: str, directory: str) -> None:
        self.directory = directory
        self.processes = [Process(program, directory, role) for role in ("serve", "serve", "worker", "worker")]

    def call(self, method: str, path: str, body: str | None = None, key: str | None = None) -> Any:
        """Tries the servers in turn, as a client behind a load balancer would."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            for server in random.sample(self.processes[:2], 2):
                with suppress(OSError, HTTPException):
                    connection = HTTPConnection(server.address, timeout=5)
                    connection.request(method, f"/v1/{path}", body, {"Idempotency-Key": key} if key else {})
                    reply = connection.getresponse()
                    text = reply.read()
                    if reply.status < 300:
                        return json.loads(text)
                    assert reply.status == 503, (path, text)
            time.sleep(0.05)
        raise TimeoutError(path)

    def settle(self) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while jobs := self.call("GET", "jobs?wait=2")["items"]:
            assert time.monotonic() < deadline, jobs

    def forecasts(self, name: str) -> list[tuple[str, dict[str, float]]]:
        found: list[Any] = []
        cursor: int | None = 0
        while cursor is not None:
            page = self.call("GET", f"portfolios/{name}/forecasts?limit=1000" + (f"&cursor={cursor}" if cursor else ""))
            found += page["items"]
            cursor = page["next"]
        # An edit issues its day's forecast again. Any other repeat is a fault.
        versions = [(forecast["as_of"], forecast["dataset_version"]) for forecast in found]
        assert len(set(versions)) == len(versions), f"{name} has a forecast twice"
        last = {forecast["as_of"]: forecast["weights"] for forecast in reversed(found)}
        return sorted((day, weights) for day, weights in last.items() if day < MISTYPED)

    def disturb(self, chance: random.Random) -> str:
        target = chance.choice([*self.processes, None])
        fault = chance.choice(["kill", "pause", "restart"])
        # Half of the pauses outlast a claim.
        pause = chance.uniform(0.1, 2 * SILENCE_SECONDS)
        if target is None:
            self.disturb_postgres(fault, pause)
        elif fault == "pause":
            freeze([target.child.pid], pause)
        else:
            target.stop(signal.SIGKILL if fault == "kill" else signal.SIGTERM)
            target.start()
        return f"{fault} {target.role if target else 'postgres'}"

    def disturb_postgres(self, fault: str, pause: float) -> None:
        self.call("GET", "datasets")
        postmaster = int(Path(self.directory, "postgres/postmaster.pid").read_text().split()[0])
        if fault == "pause":
            children = subprocess.check_output(["pgrep", "-P", str(postmaster)]).split()
            freeze([postmaster, *map(int, children)], pause)
        else:
            os.kill(postmaster, signal.SIGKILL if fault == "kill" else signal.SIGINT)
            time.sleep(0.3)
            self.call("GET", "datasets")


def freeze(pids: list[int], seconds: float) -> None:
    for how, then in (signal.SIGSTOP, seconds), (signal.SIGCONT, 0):
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, how)
        time.sleep(then)


def rows(seed: int, numbers: range) -> str:
    lines = ["date," + ",".join(f"A{asset}" for asset in range(ASSETS))]
    for number in numbers:
        chance = random.Random(f"{seed} {number}")
        market = chance.gauss(0, 0.01)
        day = date(2000, 1, 3) + timedelta(weeks=number // 5, days=number % 5)
        lines.append(f"{day}," + ",".join(f"{market + chance.gauss(0, 0.012):.6f}" for _ in range(ASSETS)))
    return "\n".join(lines)


@contextmanager
def started(program: str, seed: int) -> Iterator[Service]:
    with TemporaryDirectory() as directory:
        service = Service(program, directory)
        try:
            service.call("POST", "datasets/d/returns", rows(seed, range(HISTORY)))
            for name, strategy in STRATEGIES.items():
                definition = {"dataset": "d", "strategy": {"window": HISTORY, **strategy}}
                service.call("PUT", f"portfolios/{name}", json.dumps(definition))
            service.settle()
            yield service
        finally:
            for process in service.processes:
                process.stop(signal.SIGTERM)


def feed(service: Service, seed: int, day: int) -> None:
    service.call("POST", "datasets/d/returns", rows(seed, range(HISTORY + day, HISTORY + day + 1)))
    # A worker catches up on 64 rows at most, so the feed does not run further ahead.
    if day % 30 == 29:
        service.settle()
        mistake(service, day)
        service.settle()


def mistake(service: Service, day: int) -> None:
    """Makes one, and takes it back. A retry of an edit must not make it twice."""

    def edit(step: str, **fields: Any) -> Any:
        return service.call("POST", "datasets/d/edits", json.dumps(fields), key=f"{day}-{step}")

    if day // 30 % 2:
        header, row = rows(0, range(1)).splitlines()
        service.call("POST", "datasets/d/returns", f"{header}\n{MISTYPED}{row[len(MISTYPED) :]}")
        edit("drop", drop_rows=[MISTYPED])
    else:
        swapped = edit("swap", rename={"A0": "A1", "A1": "A0"})
        edit("revert", revert_to=swapped["version"] - 1)


def outcome(service: Service) -> dict[str, Any]:
    service.settle()
    return {"rows": service.call("GET", "datasets/d/returns")} | {name: service.forecasts(name) for name in STRATEGIES}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=200)
    arguments = parser.parse_args()
    seed, chance = arguments.seed, random.Random(arguments.seed)
    faults: Counter[str] = Counter()
    days = 0

    with started(arguments.program, seed) as service:

        def disturb() -> None:
            for _ in range(arguments.faults):
                time.sleep(chance.uniform(0, 0.4))
                faults[service.disturb(chance)] += 1

        trouble = threading.Thread(target=disturb, daemon=True)
        trouble.start()
        while trouble.is_alive():
            feed(service, seed, days)
            days += 1
            time.sleep(0.1)
        disturbed = outcome(service)
    with started(arguments.program, seed) as service:
        for day in range(days):
            feed(service, seed, day)
        calm = outcome(service)

    dates = disturbed["rows"]["dates"]
    pairs = [pair for name in STRATEGIES for pair in zip(disturbed[name], calm[name], strict=False)]
    gap = max(abs(one[asset] - other[asset]) for (_, one), (_, other) in pairs for asset in other)
    wrong = ["the rows differ"] * (disturbed["rows"] != calm["rows"]) + ["the weights differ"] * (gap > SAME_WEIGHT)
    wrong += [
        f"{name} has not one a day"
        for name in STRATEGIES
        if [day for day, _ in disturbed[name]] != dates[HISTORY - 1 :]
    ]
    wrong += ["rows are lost"] * (len(dates) != HISTORY + days)
    wrong += ["the faults stopped early"] * (faults.total() != arguments.faults)
    print(f"The largest gap in a weight is {gap:.1e}")
    print(f"{faults.total()} faults over {days} days: {dict(sorted(faults.items()))}")
    print(
        f"Wrong: {', '.join(wrong)}"
        if wrong
        else f"No row is lost, and all {len(STRATEGIES) * (days + 1)} forecasts are right"
    )
    return len(wrong)


if __name__ == "__main__":
    sys.exit(main())
