import json
import os
import subprocess
from pathlib import Path

import pytest

import weightcast

ROOT = Path(__file__).parents[2]
PROGRAM = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/weightcast"
PRICES = ROOT / "examples/prices.csv"
os.environ["no_proxy"] = "*"


def command_line(*arguments):
    return json.loads(subprocess.check_output([PROGRAM, *arguments, "--json"]))


@pytest.fixture(scope="session")
def returns():
    return weightcast.read(PRICES, values="prices")


@pytest.fixture(scope="session")
def url(tmp_path_factory):
    command = [PROGRAM, "serve", "--listen", "127.0.0.1:0", "--data-dir", tmp_path_factory.mktemp("data")]
    environment = {name: value for name, value in os.environ.items() if name in ("PATH", "WEIGHTCAST_POSTGRES_BIN")}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=environment | {"WEIGHTCAST_LOG": "error"}
    ) as server:
        yield server.stdout.readline().split()[-1]
        server.terminate()
