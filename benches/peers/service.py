"""The release binary as a service, on loopback, with its managed Postgres."""

import json
import re
import secrets
import shutil
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from http.client import HTTPConnection
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from .harness import WINDOW, Bench, simulate, timed

KEY = secrets.token_hex(32)


@contextmanager
def process(bench: Bench, directory: str, *arguments: str) -> Iterator[tuple[str, int]]:
    """Gives the last word of the line that says it is ready, and its id. It logs as by default, to a file."""
    command = [bench.programs["weightcast"], *arguments, "--data-dir", directory]
    environment = {"WEIGHTCAST_API_KEY": KEY, "PATH": "/usr/bin:/bin"}
    with (
        (bench.scratch / "log").open("a") as log,
        # Outside the checkout, since an earlier release would refuse the newer settings in its config/.
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment, cwd=directory
        ) as child,
    ):
        try:
            assert child.stdout
            yield child.stdout.readline().split()[-1], child.pid
        finally:
            child.terminate()


@dataclass
class Server:
    url: str
    pid: int
    directory: str

    def call(self, method: str, path: str, body: Any = None) -> Any:
        if isinstance(body, pd.DataFrame):
            body = body.to_csv().encode()
        connection = HTTPConnection(self.url.removeprefix("http://"))
        data = json.dumps(body) if isinstance(body, dict) else body
        connection.request(method, f"/v1/{path}", data, {"Authorization": f"Bearer {KEY}"})
        reply = connection.getresponse()
        text = reply.read()
        assert reply.status < 300, text
        return json.loads(text or "null")

    def follow(self, panel: pd.DataFrame) -> None:
        self.call("POST", "datasets/d/returns", panel)
        self.call("PUT", "portfolios/p?wait=600", {"dataset": "d"})

    def wrk(self, connections: int) -> str:
        flags = f"--threads 1 --connections {connections} --duration 3s --latency".split()
        report = output("wrk", *flags, "-H", f"Authorization: Bearer {KEY}", f"{self.url}/v1/portfolios/p/forecast")
        assert "Non-2xx" not in report, report
        return report

    def postgres(self) -> list[str]:
        """The arguments that bring Postgres's own programs to its database."""
        socket = Path(self.directory, "postgres/postmaster.pid").read_text().splitlines()[4]
        return ["--host", socket, "--username", "weightcast", "postgres"]

    def peak_mib(self) -> float:
        return float(find(r"VmHWM:\s+(\d+)", Path(f"/proc/{self.pid}/status").read_text())) / 1024


@contextmanager
def serve(bench: Bench, *flags: str) -> Iterator[Server]:
    with TemporaryDirectory() as home, process(bench, home, "serve", "--listen", "127.0.0.1:0", *flags) as (url, pid):
        yield Server(url, pid, home)


def output(*command: str) -> str:
    return subprocess.check_output(command, text=True, stderr=subprocess.STDOUT)


def find(pattern: str, text: str) -> str:
    return str(re.findall(pattern, text)[0])


def uploads(bench: Bench) -> None:
    path, names = bench.save(simulate(6400, 500)), count()
    pandas, _ = timed(partial(pd.read_csv, path, index_col=0, parse_dates=True), 5)
    with serve(bench) as server:
        stored, _ = timed(lambda: server.call("POST", f"datasets/d{next(names)}/returns", path.read_bytes()), 5)
    print(f"A 30 MB CSV is stored in {stored:.3f} s, which is {stored / pandas:.2f} times pandas' time to parse it")
    for rows, assets in (5400, 100), (54000, 100), (5400, 1000):
        body = simulate(rows, assets).to_csv().encode()
        with serve(bench) as server:
            idle = server.peak_mib()
            seconds, _ = timed(partial(server.call, "POST", "datasets/d/returns", body), 1)
            print(f"Upload of {rows} × {assets}: {seconds:.3f} s, {server.peak_mib() - idle:.0f} MiB over idle")


def requests(bench: Bench) -> None:
    if not shutil.which("wrk"):
        print("Install wrk to measure the forecast route")
        return
    with serve(bench) as server:
        server.follow(bench.long.iloc[:, :100])
        pgbench = ["pgbench", *server.postgres()]
        output(*pgbench, "--initialize")
        for clients in 1, 16:
            flags = f"-S -M prepared --client {clients} --time 3".split()
            theirs = statistics.median(float(find(r"tps = ([\d.]+)", output(*pgbench, *flags))) for _ in range(3))
            ours = statistics.median(float(find(r"Requests/sec:\s+(\S+)", server.wrk(clients))) for _ in range(3))
            print(f"{clients} connections: {ours:,.0f} forecasts a second, {ours / theirs:.2f} times pgbench's rate")
        for load in "idle", "while every core runs backtests":
            median, p99 = re.findall(r"(?:50|99)%\s+(\S+)\n", server.wrk(1))[-2:]
            print(f"Forecast latency, {load}: median {median}, p99 {p99}")
            for _ in range(2):
                server.call("POST", "backtests", {"dataset": "d", "strategies": {"a": {"refit": 1}}})


def new_rows(bench: Bench) -> None:
    for assets in 100, 500:
        panel, times = simulate(WINDOW + 60, assets), {True: list[float](), False: list[float]()}
        with serve(bench) as server:
            server.follow(panel[:-60])
            for row in range(len(panel) - 60, len(panel)):
                body, start = panel[row : row + 1].to_csv().encode(), time.perf_counter()
                server.call("POST", "datasets/d/returns", body)
                forecast = server.call("GET", "portfolios/p/forecast?wait=600")
                times[forecast["as_of"] == forecast["fit"]["as_of"]].append(time.perf_counter() - start)
        plain, refit = (statistics.median(times[refits]) for refits in (False, True))
        print(f"From a posted row to its forecast, {assets} assets: {plain:.3f} s, or {refit:.3f} s with a refit")


def sizes(bench: Bench) -> None:
    for assets in 100, 500, 1000, 2000, 5000:
        with serve(bench) as server:
            server.call("POST", "datasets/d/returns", simulate(WINDOW + 20, assets))
            seconds, _ = timed(partial(server.call, "PUT", "portfolios/p?wait=600", {"dataset": "d"}), 1)
            print(f"auto fitted at {assets} assets: {seconds:.2f} s, peak {server.peak_mib():.0f} MiB")


def row_costs(server: Server, panel: pd.DataFrame, rows: int, then: str | None = None) -> float:
    """The median time to post each of a panel's last rows, and then to get a path."""
    times = []
    for row in range(len(panel) - rows, len(panel)):
        body, start = panel[row : row + 1].to_csv().encode(), time.perf_counter()
        server.call("POST", "datasets/d/returns", body)
        if then:
            server.call("GET", then)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def scale(bench: Bench) -> None:
    costs = []
    for rows, portfolios in (1500, 1), (15_000, 1), (1500, 10_000):
        panel = simulate(rows, 100)
        # A worker would share the cores, and be what is measured.
        with serve(bench, "--no-worker") as server:
            server.call("POST", "datasets/d/returns", panel[:-200])
            for number in range(portfolios):
                server.call("PUT", f"portfolios/p{number}", {"dataset": "d"})
            costs.append(row_costs(server, panel, 200))
        work = f"Posting a row to {rows:,} rows with {portfolios:,} portfolios"
        print(f"{work}: {1000 * costs[-1]:.2f} ms, {costs[-1] / costs[0]:.2f} times the first")

    panel = simulate(5400, 100)
    for files in [panel[:-40]], [panel[[asset]][:-40] for asset in panel]:
        with serve(bench) as server:
            for file in files:
                server.call("POST", "datasets/d/returns", file)
            server.call("PUT", "portfolios/p?wait=600", {"dataset": "d"})
            size = "SELECT pg_total_relation_size('dataset_patches') / 1e6"
            megabytes = float(output("psql", *server.postgres(), "--no-align", "--tuples-only", "--command", size))
            seconds = row_costs(server, panel, 40, "portfolios/p/forecast?wait=600")
        print(f"A dataset of {len(files)} files: {megabytes:.1f} MB; row to forecast {1000 * seconds:.0f} ms")


def refresh(bench: Bench) -> float:
    """From one posted row to the forecasts of 1,000 portfolios."""
    panel = simulate(WINDOW + 20, 20)
    with serve(bench) as server:

        def drain() -> None:
            while server.call("GET", "jobs")["items"]:
                time.sleep(0.1)

        server.call("POST", "datasets/d/returns", panel[:-3])
        for number in range(1000):
            server.call("PUT", f"portfolios/p{number}", {"dataset": "d"})
        drain()
        rows = iter(range(len(panel) - 3, len(panel)))

        def one_row() -> None:
            server.call("POST", "datasets/d/returns", panel.iloc[[next(rows)]])
            drain()

        return timed(one_row)[0]


def morning(bench: Bench) -> None:
    ours = refresh(bench)
    print(f"1,000 portfolios of 20 assets: {ours:.1f} s")
    if earlier := bench.programs.get("earlier"):
        theirs = refresh(replace(bench, programs={"weightcast": earlier}))
        print(f"The earlier release: {theirs:.1f} s, which is {theirs / ours:.1f} times as long")


def plan(bench: Bench) -> None:
    seconds, _ = timed(partial(output, bench.programs["weightcast"], "plan", "examples/plan-five-assets.json"))
    print(f"The five-asset plan: {seconds:.1f} s")


CASES = [uploads, requests, new_rows, sizes, scale, morning, plan]
