"""The library, in this process.

`data` is a DataFrame with a date for each row, or a file in any form that the service reads. It holds decimal simple
returns unless `read` says otherwise, as {"values": "prices"}. `tables` are side tables by name, `assets` has each
asset's attributes, and `rates` has exchange rates. Other keywords are the fields of the service's JSON.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from . import _native
from ._convert import (
    Attributes,
    Data,
    File,
    Frame,
    Settings,
    as_pandas,
    attributes_file,
    check_frame_options,
    content,
    dated,
    dated_file,
    encode,
    labels,
    normal,
    query,
    relabelled,
)
from ._errors import Notice, notices_of, warn, warn_if_stale
from ._progress import Progress, reporter
from ._results import Backtest, Forecast, Plan

# A side table, or its file with the options of an upload.
Side = Data | tuple[File, Settings]
# Exchange rates, perhaps with `base` and `quote`.
Rates = Data | tuple[Data, Settings]


def _levels(data: Data, timezone: str | None = None) -> _native.Table:
    data = as_pandas(data)
    if not isinstance(data, Frame):
        return _native.read_levels(content(data))
    frame = normal(data, timezone)
    return _native.Table(list(frame.index), list(frame.columns), frame.to_numpy().tobytes(order="C"))


def _returns(
    data: Data,
    options: Settings | None,
    tables: Mapping[str, Side] | None = None,
    assets: Attributes | None = None,
    rates: Rates | None = None,
) -> tuple[_native.Table, list[Notice]]:
    data = as_pandas(data)
    if isinstance(data, Frame):
        check_frame_options(options or {})
        table, notices = _levels(data, (options or {}).get("timezone")).as_returns(query(options or {}))
    else:
        table, notices = _native.read(content(data), query(options or {}))
    found = json.loads(notices)
    if assets is not None:
        table, notices = table.with_attributes(attributes_file(assets), "")
        found += json.loads(notices)
    if rates is not None:
        quotes, direction = rates if isinstance(rates, tuple) else (rates, {})
        table, notices = table.with_rates(dated_file(quotes), query(direction))
        found += json.loads(notices)
    for name, given in (tables or {}).items():
        side, side_options = given if isinstance(given, tuple) else (as_pandas(given), {})
        if isinstance(side, Frame):
            table = table.with_table(name, _levels(side))
        else:
            table, notices = table.with_file(name, content(side), query(side_options))
            found += json.loads(notices)
    return table, notices_of({"notices": found})


def _frame(table: _native.Table) -> pd.DataFrame:
    dates, assets, cells = table.parts()
    return dated(dates, assets, np.frombuffer(cells))


def explain(file: File, **options: Any) -> dict[str, Any]:
    """How a file is read. Given back as `reading`, it is followed and nothing is guessed."""
    return dict(json.loads(_native.explain(content(file), query(options))))


def read(data: Data, **options: Any) -> pd.DataFrame:
    """Decimal simple returns. The options are an upload's, such as `values="prices"`."""
    table, notices = _returns(data, options)
    warn(notices)
    return relabelled(_frame(table), labels(data), axis=1)


def forecast(
    data: Data,
    *,
    read: Settings | None = None,
    tables: Mapping[str, Side] | None = None,
    assets: Attributes | None = None,
    rates: Rates | None = None,
    holdings: Settings | None = None,
    progress: Progress = None,
    **strategy: Any,
) -> Forecast:
    """The weights for the period after the last row."""
    table, notices = _returns(data, read, tables, assets, rates)
    warn(notices)
    with reporter(progress) as report:
        answer = _native.forecast(table, encode(strategy), None if holdings is None else encode(holdings), report)
    found, own = Forecast._of(json.loads(answer)), labels(data)
    return replace(found, weights=relabelled(found.weights, own), risk_shares=relabelled(found.risk_shares, own))


def covariance(
    data: Data,
    *,
    read: Settings | None = None,
    tables: Mapping[str, Side] | None = None,
    assets: Attributes | None = None,
    rates: Rates | None = None,
    progress: Progress = None,
    **strategy: Any,
) -> pd.DataFrame:
    """That of the next period's returns, for the assets that may be held."""
    table, notices = _returns(data, read, tables, assets, rates)
    with reporter(progress) as report:
        answer, cells = _native.covariance(table, encode(strategy), report)
    found = Forecast._of(json.loads(answer))
    warn(notices)
    warn_if_stale(found.details)
    held = found.weights.index
    matrix = pd.DataFrame(np.frombuffer(cells).reshape(len(held), -1).copy(), held, held)
    return relabelled(relabelled(matrix, labels(data)), labels(data), axis=1)


def backtest(
    data: Data,
    strategies: Mapping[str, Settings] | None = None,
    *,
    read: Settings | None = None,
    tables: Mapping[str, Side] | None = None,
    assets: Attributes | None = None,
    rates: Rates | None = None,
    progress: Progress = None,
    **settings: Any,
) -> Backtest:
    """Tests strategies out of sample; by default `auto`, `ledoit-wolf` and `equal`."""
    table, notices = _returns(data, read, tables, assets, rates)
    warn(notices)
    with reporter(progress) as report:
        done = _native.backtest(table, encode({"strategies": strategies or {}, **settings}), "your data", report)
    details = json.loads(done.summary)
    return Backtest(
        returns=_frame(done.returns(net=False)),
        net_returns=_frame(done.returns(net=True)),
        weights={name: relabelled(_frame(done.weights(name)), labels(data), axis=1) for name in details["results"]},
        report=done.report,
        details=details,
    )


def plan(
    data: Data | None = None,
    *,
    read: Settings | None = None,
    states: Data | None = None,
    progress: Progress = None,
    **settings: Any,
) -> Plan:
    """Plans over many periods. With `data`, the scenarios are fitted to it and to the state variables in `states`."""
    table = None
    if data is not None:
        table, notices = _returns(data, read)
        warn(notices)
        settings["scenarios"] = {"type": "dataset", "dataset": "data", **settings.get("scenarios", {})}
    with reporter(progress) as report:
        answer, page = _native.plan(encode(settings), table, None if states is None else _levels(states), report)
    return Plan._of(json.loads(answer), page)
