"""The same against a service."""

import http.client
import json
import threading
import time
import urllib.error
import urllib.request
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeVar
from urllib.parse import quote

import pandas as pd

from ._convert import (
    Attributes,
    Data,
    Frame,
    Settings,
    as_pandas,
    attributes_file,
    check_frame_options,
    dated,
    dated_file,
    encode,
    query,
)
from ._errors import WeightcastError, notices_of, warn, warn_if_stale
from ._progress import Progress, reporter
from ._results import Backtest, Forecast, Plan

T = TypeVar("T")
PASSING = (429, 502, 503, 504)
FIRST_PAUSE_SECONDS = 0.1
LONGEST_PAUSE_SECONDS = 5
# An upload may queue for two minutes.
ANSWER_SECONDS = 180
# The service sends a sign of life every 15.
SILENCE_SECONDS = 45
# A service that is working answers /healthz within this.
HEALTH_SECONDS = 2


@dataclass(frozen=True)
class Event:
    """`kind` is `forecast-issued`, `fit-failed`, `run-finished` or `events-expired`."""

    id: int
    kind: str
    data: dict[str, Any]


class Tagged(dict[str, Any]):
    """An answer's fields. Give its `etag` as `if_match` to replace only what you have seen."""

    etag: str | None


class Client:
    """Every call is safe to repeat, and is repeated for `retry_seconds` while the service is away or busy.

    A call lasts longer than that only while a service that still answers is working on it.
    """

    def __init__(self, url: str = "http://localhost:8080", key: str | None = None, retry_seconds: float = 60) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self.key = key
        self.retry_seconds = retry_seconds

    def upload(self, dataset: str, data: Data, *, table: str | None = None, **options: Any) -> dict[str, Any]:
        """Creates or extends a dataset, or one of its side tables. The options are the route's."""
        data = as_pandas(data)
        if isinstance(data, Frame):
            check_frame_options(options)
            options["layout"] = "wide"
        body = dated_file(data, options.pop("timezone", None) if isinstance(data, Frame) else None)
        route = ("tables", table) if table else ("returns",)
        return self._write("POST", _path("datasets", dataset, *route, **options), body)

    def read(self, dataset: str, version: int | None = None) -> pd.DataFrame:
        return self._table(_path("datasets", dataset, "returns", version=version))

    def put_assets(self, dataset: str, attributes: Attributes, **options: Any) -> dict[str, Any]:
        """Stores each asset's labels, such as its `sector` and its `currency`. The options are the route's."""
        return self._write("PUT", _path("datasets", dataset, "assets", **options), attributes_file(attributes))

    def assets(self, dataset: str, version: int | None = None) -> pd.DataFrame:
        labels = self._json("GET", _path("datasets", dataset, "assets", version=version))["assets"]
        return pd.DataFrame.from_dict(labels, orient="index")

    def upload_rates(self, dataset: str, rates: Data, **options: Any) -> dict[str, Any]:
        """Adds exchange rates. Columns that are not named for pairs need `base` and `quote`."""
        body = dated_file(rates, options.get("timezone"))
        return self._write("POST", _path("datasets", dataset, "rates", **options), body)

    def rates(self, dataset: str, version: int | None = None) -> pd.DataFrame:
        return self._table(_path("datasets", dataset, "rates", version=version))

    def bars(self, dataset: str, version: int | None = None) -> dict[str, pd.DataFrame]:
        """The `open`, `high` and `low` as ratios to the close, and the `traded_value`."""
        fields = self._json("GET", _path("datasets", dataset, "bars", version=version))
        dates, assets = fields.pop("dates"), fields.pop("assets")
        return {name: dated(dates, assets, values) for name, values in fields.items()}

    def edit(self, dataset: str, **edit: Any) -> dict[str, Any]:
        """Takes a mistake back. The keywords are the route's fields, such as `drop_rows`, `rename` or `revert_to`."""
        return self._write("POST", _path("datasets", dataset, "edits"), edit)

    def versions(self, dataset: str) -> Iterator[dict[str, Any]]:
        """When each was made, by which key, and what it changed; the newest first."""
        return self._items("datasets", dataset, "versions")

    def history(self, portfolio: str) -> Iterator[dict[str, Any]]:
        """Each change of its strategy, settings and holdings; the newest first."""
        return self._items("portfolios", portfolio, "history")

    def put_portfolio(
        self, name: str, dataset: str, strategy: Settings | None = None, *, if_match: str | None = None, **fields: Any
    ) -> Tagged:
        """Creates or redefines a portfolio. Other keywords are the route's fields, such as `await_tables`.

        With `if_match`, an earlier answer's `etag`, it fails if someone has changed the portfolio since.
        """
        definition = {"dataset": dataset, "strategy": strategy or {}, **fields}
        return self._tagged("PUT", _path("portfolios", name), definition, if_match)

    def portfolio(self, name: str) -> Tagged:
        return self._tagged("GET", _path("portfolios", name))

    def refit(self, portfolio: str, wait: float = 60) -> dict[str, Any]:
        """Runs the fit in force again, as after a failure."""
        return self._json("POST", _path("portfolios", portfolio, "fits", wait=wait), wait=wait)

    def forecast(self, portfolio: str, wait: float = 60) -> Forecast:
        """The latest, after waiting up to so many seconds for one that is on its way."""
        return Forecast._of(self._json("GET", _path("portfolios", portfolio, "forecast", wait=wait), wait=wait))

    def forecasts(
        self, portfolio: str, start: str | date | None = None, end: str | date | None = None
    ) -> Iterator[Forecast]:
        """Those that were issued with an `as_of` in the span, the newest first. `details["id"]` tells them apart."""
        span: dict[str, Any] = {"from": start, "to": end}
        return map(Forecast._of, self._items("portfolios", portfolio, "forecasts", **span))

    def reproduce(self, portfolio: str, forecast_id: int) -> Forecast:
        """Makes an issued forecast again. `details["largest_difference"]` compares the two."""
        return Forecast._of(self._json("GET", _path("portfolios", portfolio, "forecasts", forecast_id, "reproduction")))

    def covariance(self, portfolio: str, wait: float = 60, **moment: int) -> pd.DataFrame:
        """As of the latest forecast, or of a past `forecast_id` or `version`."""
        answer = self._json("GET", _path("portfolios", portfolio, "covariance", wait=wait, **moment), wait=wait)
        warn_if_stale(answer)
        return pd.DataFrame(answer["values"], answer["assets"], answer["assets"])

    def risk(
        self, portfolio: str, weights: pd.Series | Mapping[str, float] | None = None, **moment: int
    ) -> dict[str, Any]:
        """As of the latest forecast, or of a past `forecast_id` or `version`."""
        return self._json("POST", _path("portfolios", portfolio, "risk"), {"weights": weights, **moment})

    def performance(self, portfolio: str, **terms: Any) -> dict[str, Any]:
        return self._json("GET", _path("portfolios", portfolio, "performance", **terms))

    def put_holdings(self, portfolio: str, *, if_match: str | None = None, **holdings: Any) -> Tagged:
        """With `if_match`, an earlier answer's `etag`, it fails if someone has changed the holdings since."""
        return self._tagged("PUT", _path("portfolios", portfolio, "holdings"), holdings, if_match)

    def holdings(self, portfolio: str) -> Tagged:
        return self._tagged("GET", _path("portfolios", portfolio, "holdings"))

    def orders(self, portfolio: str, wait: float = 60, **request: Any) -> dict[str, Any]:
        return self._json("POST", _path("portfolios", portfolio, "orders", wait=wait), request, wait=wait)

    def backtest(
        self,
        dataset: str,
        strategies: Mapping[str, Settings] | None = None,
        *,
        progress: Progress = None,
        **settings: Any,
    ) -> Backtest:
        """Waits for the result. Ctrl-C cancels the run."""
        done = self._run("backtests", {"dataset": dataset, "strategies": strategies or {}, **settings}, progress)
        run = "backtests", done["id"]
        return Backtest(
            returns=self._table(_path(*run, "returns")),
            net_returns=self._table(_path(*run, "returns", net=True)),
            weights={name: self._table(_path(*run, "weights", strategy=name)) for name in done["results"]},
            report=self._text("GET", _path(*run, "report")),
            details=done,
        )

    def plan(self, *, progress: Progress = None, **settings: Any) -> Plan:
        done = self._run("plans", settings, progress)
        return Plan._of(done, self._text("GET", _path("plans", done["id"], "report")))

    def events(self, after: int | None = None) -> Iterator[Event]:
        """Each event once and in order, across lost connections. Give the last `id` to resume, or 0 for all.

        It connects at once, so nothing that happens after the call is missed.
        """
        ready, stream = self._connect(after)
        return self._follow(stream, ready.id)

    def _follow(self, stream: Iterator[Event], after: int) -> Iterator[Event]:
        while True:
            for event in stream:
                after = event.id
                yield event
            # A proxy may end each stream as soon as it has begun.
            time.sleep(FIRST_PAUSE_SECONDS)
            _, stream = self._connect(after)

    def _connect(self, after: int | None) -> tuple[Event, Iterator[Event]]:
        """The first event, which only says where the stream begins, and the rest."""

        def ask() -> tuple[Event, Iterator[Event]]:
            request = self._request("GET", _path("events", after=after))
            stream = _events(urllib.request.urlopen(request, timeout=SILENCE_SECONDS))
            if (ready := next(stream, None)) is None:
                raise ConnectionError("the stream ended before it began")
            return ready, stream

        return self._retry(ask)

    def _run(self, collection: str, settings: Settings, progress: Progress) -> dict[str, Any]:
        run = self._json("POST", _path(collection), settings)
        try:
            with reporter(progress) as report:
                while run["status"] in ("queued", "running"):
                    report(run["progress"])
                    run = self._json("GET", _path(collection, run["id"], wait=0.5))
        except KeyboardInterrupt:
            self._json("POST", _path(collection, run["id"], "cancel"))
            raise
        if run["status"] != "succeeded":
            failure = run["failure"] or {"code": "cancelled", "detail": "the run was cancelled"}
            raise WeightcastError(failure["code"], failure["detail"])
        return run

    def _write(self, method: str, path: str, body: Settings | bytes) -> dict[str, Any]:
        receipt = self._json(method, path, body)
        warn(notices_of(receipt))
        return receipt

    def _items(self, *route: str, **options: Any) -> Iterator[dict[str, Any]]:
        """The members of a collection, a page at a time."""
        cursor = None
        while True:
            page = self._json("GET", _path(*route, cursor=cursor, **options))
            yield from page["items"]
            if (cursor := page["next"]) is None:
                return

    def _table(self, path: str) -> pd.DataFrame:
        return dated(**self._json("GET", path))

    def _json(self, method: str, path: str, body: Settings | bytes | None = None, wait: float = 0) -> dict[str, Any]:
        data = body if body is None or isinstance(body, bytes) else encode(body).encode()
        return dict(json.loads(self._text(method, path, data, wait)))

    def _tagged(self, method: str, path: str, body: Settings | None = None, if_match: str | None = None) -> Tagged:
        request = self._request(method, path, None if body is None else encode(body).encode())
        if if_match is not None:
            request.add_header("If-Match", if_match)
        text, etag = self._send(request)
        answer = Tagged(json.loads(text))
        answer.etag = etag
        return answer

    def _text(self, method: str, path: str, body: bytes | None = None, wait: float = 0) -> str:
        return self._send(self._request(method, path, body), wait)[0]

    def _send(self, request: urllib.request.Request, wait: float = 0) -> tuple[str, str | None]:
        """The answer's text and its ETag."""

        def ask() -> tuple[str, str | None]:
            with urllib.request.urlopen(request, timeout=ANSWER_SECONDS + wait) as answer:
                return answer.read().decode(), answer.headers["ETag"]

        return self._retry(ask)

    def _request(self, method: str, path: str, body: bytes | None = None) -> urllib.request.Request:
        request = urllib.request.Request(self.url + path, body, {"Idempotency-Key": str(uuid.uuid4())}, method=method)
        if self.key:
            request.add_unredirected_header("Authorization", f"Bearer {self.key}")
        return request

    def _retry(self, ask: Callable[[], T]) -> T:
        deadline = time.monotonic() + self.retry_seconds
        pause = FIRST_PAUSE_SECONDS
        while True:
            with _Attempt(self.url, deadline):
                return self._unless_hung(ask, deadline)
            time.sleep(max(min(pause, deadline - time.monotonic()), 0))
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)

    def _unless_hung(self, ask: Callable[[], T], deadline: float) -> T:
        """An upload or a `wait` may rightly outlast the deadline, so after that it is /healthz that must answer."""
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                outcome.set_result(ask())
            except Exception as error:
                outcome.set_exception(error)

        asking = threading.Thread(target=run, daemon=True)
        asking.start()
        asking.join(min(max(deadline - time.monotonic(), 1), threading.TIMEOUT_MAX))
        while asking.is_alive():
            try:
                urllib.request.urlopen(self.url + "/healthz", timeout=HEALTH_SECONDS).close()
            except urllib.error.HTTPError as error:
                # Another status comes from a proxy that hides the route, and says nothing of the service.
                if error.code >= 500:
                    raise
            asking.join(HEALTH_SECONDS)
        return outcome.result()


@dataclass
class _Attempt:
    """Swallows a failure that may pass, and turns any other into a `WeightcastError`."""

    url: str
    deadline: float

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> bool:
        is_last = time.monotonic() >= self.deadline
        if isinstance(error, urllib.error.HTTPError):
            with error:
                if error.code in PASSING and not is_last:
                    return True
                is_ours = error.headers.get_content_type() == "application/problem+json"
                problem = json.load(error) if is_ours else {"code": "unreachable", "detail": f"{self.url}: {error}"}
            raise WeightcastError(problem["code"], problem["detail"]) from None
        is_lost = isinstance(error, OSError | http.client.HTTPException)
        if is_lost and is_last:
            raise WeightcastError("unreachable", f"{self.url} does not answer ({error}); check the address") from error
        return is_lost


def _events(stream: http.client.HTTPResponse) -> Iterator[Event]:
    """Those of one connection."""
    fields: dict[str, str] = {}
    with stream, suppress(OSError, http.client.HTTPException):
        for line in stream:
            # Only a blank line shows that the event came whole.
            if line != b"\n":
                name, _, value = line.decode().partition(":")
                fields[name] = value.strip()
            elif "id" in fields:
                yield Event(int(fields.pop("id")), fields["event"], json.loads(fields["data"]))


def _path(*parts: object, **options: Any) -> str:
    return "/v1/" + "/".join(quote(str(part), safe="") for part in parts) + "?" + query(options)
