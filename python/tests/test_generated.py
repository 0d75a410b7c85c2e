"""A client that is generated from openapi.yaml, as docs/clients.md describes, calls every operation that gives JSON."""

import importlib
import subprocess
import sys

import pytest
from conftest import PRICES, ROOT
from ruamel.yaml import YAML

PLAN = {"scenarios": {"type": "dataset", "dataset": "generated"}, "periods": 2, "paths": 500}


@pytest.fixture(scope="module")
def operations(tmp_path_factory):
    """Those that give JSON, with their tags."""
    folder = tmp_path_factory.mktemp("generated")
    command = [sys.executable, "-m", "openapi_python_client", "generate", "--meta", "none"]
    done = subprocess.run([*command, "--path", ROOT / "openapi.yaml"], cwd=folder, capture_output=True, text=True)
    assert "Unable to process" not in done.stdout + done.stderr
    sys.path.append(str(folder))
    paths = YAML(typ="safe").load(ROOT / "openapi.yaml")["paths"]
    return {
        operation["operationId"]: operation["tags"][0]
        for item in paths.values()
        for operation in item.values()
        if any("application/json" in answer.get("content", {}) for answer in operation["responses"].values())
    }


def test_every_operation_that_gives_json_is_called_and_read(url, operations):
    from weightcast_client import Client, models
    from weightcast_client.api.probes import metrics
    from weightcast_client.types import File

    client = Client(url)
    called = set()

    def call(operation, *arguments, **options):
        module = importlib.import_module(f"weightcast_client.api.{operations[operation]}.{operation}")
        answer = module.sync_detailed(*arguments, client=client, **options)
        assert answer.status_code < 300 and answer.parsed is not None, (operation, answer.content)
        called.add(operation)
        return answer.parsed

    def file(lines):
        return File("\n".join(lines).encode())

    name = "generated"
    header, *rows = [",".join(line.split(",")[:4]) for line in PRICES.read_text().splitlines()]
    assets = header.split(",")[1:]
    as_prices = models.UploadReturnsValues.PRICES
    call("upload_returns", name, body=file([header, *rows[:-1]]), values=as_prices)
    call("upload_side_table", name, "sizes", body=file([header, rows[0]]))
    call("put_portfolio", name, body=models.PortfolioRequest(dataset=name), wait=60)
    call("upload_returns", name, body=file([header, rows[-1]]), values=as_prices)
    call("put_holdings", name, body=models.Holdings(cash=1e6))
    prices = dict(zip(assets, map(float, rows[-1].split(",")[1:]), strict=True))
    assert call("make_orders", name, body=models.OrderRequest.from_dict({"prices": prices}), wait=60).orders
    call("get_issued_forecast", name, call("get_forecast", name).id)
    call("get_fit", name, call("list_fits", name).items[0].id)
    call("get_side_table", name, "sizes")
    for operation in [
        "dataset",
        "returns",
        "portfolio",
        "holdings",
        "covariance",
        "network",
        "frontier",
        "performance",
        "risk",
    ]:
        call(f"get_{operation}", name)
    call("list_forecasts", name)
    assert call("reproduce_forecast", name, call("get_forecast", name).id).largest_difference == 0
    assert call("edit_dataset", name, body=models.Edit(drop_tables=["sizes"])).tables == []
    assert call("list_versions", name).items[0].change.edit.drop_tables == ["sizes"]
    assert call("get_history", name).items[0].after["cash"] == 1e6
    call("refit", name, wait=60)

    call("put_attributes", name, body=file(["asset,sector", f"{assets[0]},Tech"]))
    assert call("get_attributes", name).assets[assets[0]]["sector"] == "Tech"
    call("upload_rates", name, body=file(["date,EURUSD", "2022-12-28,1.06"]))
    call("get_rates", name)
    bars = ["date,asset,open,high,low,close", "2024-01-02,A,10,12,9,11", "2024-01-03,A,11,13,10,12"]
    call("upload_returns", "bars", body=file(bars), bars=True)
    assert call("get_bars", "bars").high == [[13 / 12]]

    call("upload_covariances", "matrices", body=file(["date,A:A,B:A,B:B", "2024-01-02,1e-4,4e-5,2e-4"]))
    call("get_covariances", "matrices")
    ticks = [f"2024-01-02 {hour}:00,{100 + hour % 3},{50 + hour % 2}" for hour in range(10, 17)]
    call("upload_intraday", "ticks", body=file(["time,A,B", *ticks]))

    strategies = {"auto": {}, "equal": {"model": {"type": "equal"}}}
    request = models.BacktestRequest.from_dict({"dataset": name, "strategies": strategies})
    backtest = call("create_backtest", body=request, wait=120)
    assert call("get_backtest", backtest.id).results["auto"].volatility > 0
    call("get_backtest_weights", backtest.id, strategy="auto")
    call("get_backtest_returns", backtest.id)
    call("get_backtest_losses", backtest.id)

    plan = call("create_plan", body=models.PlanSettings.from_dict(PLAN), wait=120)
    assert call("get_plan", plan.id).allocation.to_dict().keys() == set(assets)
    call("get_plan_allocation", plan.id, body=models.Situation(period=0))

    # These take long enough to be found at work.
    slow = {"dataset": name, "strategies": {"a": {"model": {"type": "tvp"}, "refit": 1}}}
    first, second = (call("create_backtest", body=models.BacktestRequest.from_dict(slow)) for _ in range(2))
    queued = call("create_plan", body=models.PlanSettings.from_dict(PLAN))
    call("cancel_plan", queued.id)
    call("cancel_backtest", first.id)
    job = next(job for job in call("list_jobs").items if job.target.endswith(f"backtests/{second.id}"))
    call("get_job", job.id)
    call("cancel_backtest", second.id)

    call("put_states", name, body=file(["date,yield", "2022-12-27,0.017"]))
    call("get_states", name)
    call("get_model", "dcc")
    for collection in ("datasets", "portfolios", "backtests", "plans", "models"):
        assert call(f"list_{collection}").items
    assert "weightcast_database_up 1" in metrics.sync(client=client)
    assert called == set(operations)
