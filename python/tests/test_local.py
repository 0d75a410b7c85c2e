import json
import multiprocessing
import os
import re
import signal
import threading
import warnings

import numpy as np
import pandas as pd
import polars
import pytest
from conftest import PRICES, ROOT, command_line
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

import weightcast
from weightcast.skfolio import AdaptiveCovariance

ENDLESS = {f"s{k}": {"model": {"type": "rls-ref"}, "refit": 1} for k in range(30)}


def test_the_readmes_example_gives_what_the_command_line_does(monkeypatch):
    monkeypatch.chdir(ROOT)
    found = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1], found)
    strategy = '{"constraints": {"long_only": true}}'
    assert found["forecast"].details == command_line("forecast", PRICES, "--values", "prices", "--strategy", strategy)
    assert found["backtest"].details["results"] == command_line("backtest", PRICES, "--values", "prices")["results"]
    assert "<iframe sandbox" in found["backtest"]._repr_html_()


def test_a_frame_is_read_as_a_file_would_be(returns):
    prices = pd.read_csv(PRICES, index_col=0, parse_dates=True)
    assert np.allclose(returns, prices.pct_change().iloc[1:], rtol=0, atol=1e-12)
    pd.testing.assert_frame_equal(weightcast.read(prices[::-1].tz_localize("Asia/Tokyo"), values="prices"), returns)
    for wrong, code in [
        (prices, "implausible-data"),
        (returns.reset_index(drop=True), "invalid-data"),
        (pd.concat([returns, returns[-1:]]), "invalid-data"),
        (returns.assign(KO=np.inf), "invalid-data"),
        (returns.assign(note="text"), "invalid-data"),
    ]:
        with pytest.raises(weightcast.WeightcastError) as error:
            weightcast.forecast(wrong)
        assert error.value.code == code
    with pytest.warns(weightcast.DataWarning, match="twins"):
        weightcast.read(returns.assign(twin=returns.KO))


def test_the_covariance_is_the_one_behind_the_weights(returns):
    sample = weightcast.covariance(returns, model={"type": "sample"}, window=500, refit=1)
    assert np.allclose(sample, returns[-500:].cov(), rtol=1e-10, atol=0)
    solved = np.linalg.solve(weightcast.covariance(returns), np.ones(20))
    assert np.allclose(weightcast.forecast(returns).weights, solved / solved.sum(), rtol=0, atol=1e-9)


def test_series_and_side_tables_are_settings(returns):
    members = pd.DataFrame({"KO": [1], "PEP": [1], "PG": [1]}, returns.index[:1])
    caps = pd.Series({"KO": 0.1, "PEP": 0.2})
    found = weightcast.forecast(
        returns, tables={"in": members}, universe={"members": "in"}, constraints={"max_weight": caps}
    )
    assert list(found.weights.index) == ["KO", "PEP", "PG"] and found.weights.KO <= 0.1 + 1e-9


def test_a_plan_equals_the_command_lines(returns):
    file = ROOT / "examples/plan-dividend-yield.json"
    found = weightcast.plan(**json.loads(file.read_text()))
    assert found.details["strategies"] == command_line("plan", file)["strategies"]
    assert found.glide_path.shape == (19, 1)
    assert list(weightcast.plan(returns[["KO"]], periods=2, evaluation_paths=500).allocation.index) == ["KO"]


def test_work_frees_the_gil_shows_progress_and_stops_on_ctrl_c(returns):
    # A shell starts background jobs with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    under_way = threading.Event()

    def interrupt():
        under_way.wait()
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    shares = []
    with pytest.raises(KeyboardInterrupt):
        weightcast.backtest(
            returns, ENDLESS, progress=lambda share: (shares.append(share), share > 0 and under_way.set())
        )
    assert 0 < shares[-1] < 0.5


def test_the_estimator_runs_in_skfolios_walk_forward(returns):
    model = MeanRisk(
        prior_estimator=EmpiricalPrior(covariance_estimator=AdaptiveCovariance()), min_weights=None, max_weights=None
    )
    found = cross_val_predict(model, returns[:900], cv=WalkForward(train_size=500, test_size=200))
    expected = weightcast.forecast(returns[:500], window=500, refit=1).weights
    assert len(found) == 2 and np.allclose(found[0].weights, expected[returns.columns], rtol=0, atol=1e-4)


def test_results_line_up_with_a_frame_of_numbered_columns(returns):
    named = returns.iloc[-300:, :12]
    numbered = named.set_axis(range(12, 0, -1), axis=1)
    weights = weightcast.forecast(numbered).weights
    assert list(weights.index) == list(numbered.columns)
    assert np.allclose(weights, weightcast.forecast(named).weights, rtol=0, atol=1e-10)
    assert np.allclose(weightcast.covariance(numbered), weightcast.covariance(named), rtol=1e-9, atol=0)
    assert list(weightcast.backtest(numbered, {"a": {"window": 250}}).weights["a"].columns) == list(numbered.columns)


def test_what_cannot_be_honoured_is_refused(returns):
    for settings, cause in [
        ({"read": {"columns": ["KO", "PEP"]}}, "columns cannot apply"),
        ({"holdings": {"weights": pd.Series([0.3, 0.2], ["KO", "KO"])}}, "twice"),
        ({"constraints": {"max_weight": np.nan}}, "nan"),
    ]:
        with pytest.raises(weightcast.WeightcastError, match=cause):
            weightcast.forecast(returns, **settings)


def test_notices_and_limits_have_their_codes(returns):
    data = returns[-300:].assign(COPY=returns["KO"])
    data.iloc[100] = 0.0
    with pytest.warns(weightcast.DataWarning) as caught:
        forecast = weightcast.forecast(data, constraints={"long_only": True, "max_gross": 2})
    told = {warning.message.notice.code: warning for warning in caught}
    assert told["twins"].category is weightcast.DataWarning and told["twins"].message.notice.assets == ("KO", "COPY")
    assert told["holiday"].category is weightcast.DataInfo
    assert ("short-history", "info") in [(notice.code, notice.severity) for notice in forecast.notices]
    assert forecast.limits.loc["max_gross", ["value", "state"]].tolist() == [pytest.approx(1), "slack"]


def test_a_forked_child_computes_after_its_parent_has(returns):
    expected = weightcast.forecast(returns).volatility
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            found = pool.map_async(weightcast.forecast, [returns] * 2).get(timeout=120)
    assert [forecast.volatility for forecast in found] == [expected] * 2


def test_a_frame_is_read_as_its_file_would_be(returns):
    frame = returns[-30:].copy()
    frame.iloc[3, 1] = -99.99
    frame.index = frame.index.tz_localize("Europe/Berlin").tz_convert("UTC")
    expected = returns[-30:].mask(frame.to_numpy() < -1)
    objects = frame.astype(object).mask(frame < -1, pd.NA)
    columns = {"date": polars.Series(frame.index.tz_localize(None).to_numpy()).dt.replace_time_zone("UTC")}
    columnar = polars.DataFrame(columns | {name: frame[name].to_numpy() for name in frame})
    for data in (
        frame.to_csv().encode(),
        frame,
        frame[::-1],
        frame.tz_convert("GMT"),
        objects,
        columnar,
        columnar.lazy(),
    ):
        pd.testing.assert_frame_equal(weightcast.read(data), expected, check_freq=False)
    pd.testing.assert_frame_equal(weightcast.read(frame, timezone="Europe/Berlin"), expected, check_freq=False)


def test_a_reading_is_followed_and_a_side_table_takes_options():
    reading = weightcast.explain(b"date,A\n30/01/2024,0.01")
    assert list(weightcast.read(b"date,A\n01/02/2024,0.02", reading=reading).index) == [pd.Timestamp("2024-02-01")]
    holdings = (b"Ticker,Weight,Cap\nko,0.5,1\nJNJ,0.5,3", {"columns": "Cap"})
    strategy = {"benchmark": {"table": "b"}, "objective": {"type": "min-tracking-error"}}
    forecast = weightcast.forecast(PRICES, read={"values": "prices"}, tables={"b": holdings}, **strategy)
    assert forecast.weights[["KO", "JNJ"]].tolist() == pytest.approx([0.25, 0.75], abs=1e-6)
