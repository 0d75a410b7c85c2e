"""Forecasts portfolio weights from return histories, and backtests them."""

from ._client import Client, Event
from ._errors import DataWarning, WeightcastError
from ._local import backtest, covariance, forecast, plan, read
from ._results import Backtest, Forecast, Plan

__all__ = [
    "Backtest",
    "Client",
    "DataWarning",
    "Event",
    "Forecast",
    "Plan",
    "WeightcastError",
    "backtest",
    "covariance",
    "forecast",
    "plan",
    "read",
]
