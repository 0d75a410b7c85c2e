"""Forecasts portfolio weights from return histories, and backtests them."""

from ._client import Client, Event
from ._errors import DataInfo, DataWarning, Notice, WeightcastError
from ._local import backtest, covariance, explain, forecast, plan, read
from ._results import Backtest, Forecast, Plan

__all__ = [
    "Backtest",
    "Client",
    "DataInfo",
    "DataWarning",
    "Event",
    "Forecast",
    "Notice",
    "Plan",
    "WeightcastError",
    "backtest",
    "covariance",
    "explain",
    "forecast",
    "plan",
    "read",
]
