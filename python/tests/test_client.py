import socket
import threading
import time
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice

import pandas as pd
import pytest

import weightcast


@pytest.fixture
def lossy(url):
    """A proxy that passes each POST on, and loses its first answer."""
    seen = set()

    class Proxy(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            key = self.headers["Idempotency-Key"]
            request = urllib.request.Request(url + self.path, body, {"Idempotency-Key": key}, method=self.command)
            with urllib.request.urlopen(request) as answer:
                text = answer.read()
            if self.command == "POST" and key not in seen:
                return seen.add(key)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(text)

        do_GET = do_POST = do_PUT = relay

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{proxy.server_port}"
        proxy.shutdown()


def test_a_service_gives_the_same_even_when_answers_are_lost(url, lossy, returns):
    client = weightcast.Client(lossy)
    assert client.upload("d", returns)["version"] == 1
    pd.testing.assert_frame_equal(client.read("d"), returns, check_exact=True)
    client.put_portfolio("p", "d")
    pd.testing.assert_series_equal(client.forecast("p").weights, weightcast.forecast(returns).weights, check_exact=True)
    pd.testing.assert_frame_equal(client.covariance("p"), weightcast.covariance(returns), check_exact=True)
    assert client.risk("p")["volatility"] == client.forecast("p").volatility

    served, local = client.backtest("d", start="2022-06-01"), weightcast.backtest(returns, start="2022-06-01")
    assert served.details["id"] == 1
    pd.testing.assert_frame_equal(served.measures, local.measures, check_exact=True)
    pd.testing.assert_frame_equal(served.weights["auto"], local.weights["auto"], check_exact=True)
    events = list(islice(weightcast.Client(url).events(after=0), 2))
    assert [event.kind for event in events] == ["forecast-issued", "run-finished"]


def test_errors_have_the_services_code(url):
    with pytest.raises(weightcast.WeightcastError, match="no portfolio") as error:
        weightcast.Client(url).forecast("none")
    assert error.value.code == "not-found"


def test_a_dry_run_stores_nothing_and_past_forecasts_are_listed(url, returns):
    client = weightcast.Client(url)
    client.upload("past", returns[:-120])
    client.put_portfolio("past", "past", {"model": {"type": "equal"}})
    assert client.upload("past", returns, dry_run=True)["rows_added"] == 120
    assert len(client.read("past")) == len(returns) - 120
    for end in (-60, None):
        client.forecast("past")
        client.upload("past", returns[:end])
    client.forecast("past")
    assert [forecast.as_of for forecast in client.forecasts("past")] == list(returns.index[:-122:-1])
    assert len(list(client.forecasts("past", returns.index[-5], returns.index[-3]))) == 3


def test_holdings_are_replaced_only_as_they_were_seen(url, returns):
    client = weightcast.Client(url)
    client.upload("seen", returns)
    assert client.put_portfolio("seen", "seen").etag
    first = client.put_holdings("seen", cash=1)
    client.put_holdings("seen", cash=2, if_match=first.etag)
    with pytest.raises(weightcast.WeightcastError) as error:
        client.put_holdings("seen", cash=3, if_match=first.etag)
    assert (error.value.code, client.holdings("seen")["cash"]) == ("precondition-failed", 2)


def test_a_hung_service_does_not_hold_a_call():
    with socket.create_server(("127.0.0.1", 0)) as hung:
        client = weightcast.Client(f"127.0.0.1:{hung.getsockname()[1]}", retry_seconds=1)
        start = time.monotonic()
        with pytest.raises(weightcast.WeightcastError) as error:
            client.forecast("p")
    # One attempt alone may wait four minutes for a service that is at work.
    assert error.value.code == "unreachable" and time.monotonic() - start < 60


def test_a_proxy_without_its_service_does_not_hold_a_call():
    released = threading.Event()
    streams = []

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            if "forecast" in self.path:
                released.wait()
            streams.extend([self.path] * ("events" in self.path))
            self.send_response(503 if self.path == "/healthz" else 200)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        client = weightcast.Client(f"127.0.0.1:{proxy.server_port}", retry_seconds=1)
        try:
            for call in (lambda: client.forecast("p"), client.events):
                with pytest.raises(weightcast.WeightcastError, match="503|does not answer"):
                    call()
        finally:
            released.set()
            proxy.shutdown()
    assert 1 < len(streams) < 10


def test_events_begin_when_they_are_asked_for(url, returns):
    client = weightcast.Client(url)
    client.upload("early", returns)
    events = client.events()
    for name in ("early", "late"):
        client.put_portfolio(name, "early")
        client.forecast(name)
    assert next(event.data["portfolio"] for event in events) == "early"


def test_a_mistake_is_taken_back_and_the_record_shows_it(url, returns):
    client = weightcast.Client(url)
    client.upload("mended", returns.tail(300))
    client.put_portfolio("mended", "mended", {"window": 200, "constraints": {"max_weight": {"KO": 0.2}}})
    issued = client.forecast("mended")
    covariance = client.covariance("mended")
    receipt = client.edit("mended", drop_rows=returns.index[-2:], rename={"KO": "COKE"})
    assert (receipt["rows"], receipt["portfolios"]) == (298, ["mended"])
    assert [version["change"]["kind"] for version in client.versions("mended")] == ["edit", "upload"]
    assert next(client.history("mended"))["after"]["strategy"]["constraints"]["max_weight"] == {"COKE": 0.2}
    assert client.reproduce("mended", issued.details["id"]).weights.equals(issued.weights)
    assert client.covariance("mended", version=1).equals(covariance)
    assert client.risk("mended", forecast_id=issued.details["id"])["volatility"] == pytest.approx(issued.volatility)


def test_attributes_and_rates_serve_here_and_on_the_service(url, returns):
    local = returns.tail(300)[["KO", "PEP", "MSFT"]]
    assets = pd.DataFrame({"currency": ["USD", "USD", "EUR"], "sector": ["drinks", "drinks", "tech"]}, local.columns)
    dollars = 1.1 * (1 + returns["XOM"].tail(301) / 5).cumprod().rename("USD")
    strategy = {"window": 200, "constraints": {"groups": [{"by": "sector", "max": 0.6}]}}
    direction = {"base": "EUR", "quote": "units-per-base"}
    by_hand = local.copy()
    by_hand[["KO", "PEP"]] = (1 + local[["KO", "PEP"]]).mul((dollars.shift() / dollars).iloc[1:], axis=0) - 1
    expected = weightcast.forecast(by_hand, assets=assets[["sector"]], **strategy).weights
    assert expected["KO"] + expected["PEP"] == pytest.approx(0.6)
    found = weightcast.forecast(local, assets=assets, rates=(dollars, direction), currency="EUR", **strategy).weights
    pd.testing.assert_series_equal(found, expected, atol=1e-10)

    client = weightcast.Client(url)
    client.upload("abroad", local)
    client.put_assets("abroad", assets)
    client.upload_rates("abroad", dollars, **direction)
    client.put_portfolio("abroad", "abroad", strategy | {"currency": "EUR"})
    pd.testing.assert_series_equal(client.forecast("abroad").weights, expected.sort_index(), atol=1e-10)
    assert client.assets("abroad").equals(assets.sort_index())
    assert list(client.rates("abroad")["EUR/USD"]) == list(dollars)
