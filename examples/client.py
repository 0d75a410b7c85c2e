"""Uses a client generated from openapi.yaml, as docs/clients.md describes."""

import os

from weightcast_client import AuthenticatedClient
from weightcast_client.api.backtests import create_backtest, get_backtest
from weightcast_client.api.datasets import upload_returns
from weightcast_client.api.forecasts import get_forecast
from weightcast_client.api.portfolios import put_portfolio
from weightcast_client.models import BacktestRequest, PortfolioRequest, UploadReturnsValues
from weightcast_client.types import File

client = AuthenticatedClient("http://localhost:8080", os.environ.get("WEIGHTCAST_API_KEY", "none"))
with open("examples/prices.csv", "rb") as prices:
    upload_returns.sync("us20", client=client, body=File(prices), values=UploadReturnsValues.PRICES)

put_portfolio.sync("core", client=client, body=PortfolioRequest(dataset="us20"))
forecast = get_forecast.sync("core", client=client, wait=60)
print(forecast.as_of, forecast.stale, forecast.weights["KO"])

started = create_backtest.sync(client=client, body=BacktestRequest(dataset="us20"))
backtest = get_backtest.sync(started.id, client=client, wait=120)
print(backtest.status, backtest.results["auto"].volatility)
