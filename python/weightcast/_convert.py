"""Between pandas and what the library and the service take."""

import json
import math
import os
from collections.abc import Hashable, Mapping
from datetime import date
from typing import Any, TypeAlias, TypeVar
from urllib.parse import urlencode

import numpy as np
import pandas as pd

from . import _native
from ._errors import WeightcastError, notices_of, warn

Settings: TypeAlias = Mapping[str, Any]
File: TypeAlias = str | os.PathLike[str] | bytes
Frame: TypeAlias = pd.DataFrame | pd.Series
# Or a polars frame, which is not imported here.
Data: TypeAlias = Frame | File | Any
Labelled = TypeVar("Labelled", pd.DataFrame, pd.Series)

# The other options of an upload say how to read a file.
Attributes = Data | Mapping[str, Mapping[str, str]]
FRAME_OPTIONS = {"values", "unit", "frequency", "complete", "timezone", "on_conflict", "dry_run", "new_assets"}


def plain(value: object) -> object:
    """As JSON would have it. A Series of numbers stands for numbers by asset."""
    if isinstance(value, pd.Series) and not pd.api.types.is_numeric_dtype(value.infer_objects()):
        value = list(value)
    if isinstance(value, pd.Series | Mapping):
        named = {str(name): plain(item) for name, item in value.items()}
        if len(named) < len(value):
            raise WeightcastError("invalid-request", "a setting names an asset twice; add up its entries")
        return named
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, date | np.datetime64):
        return pd.Timestamp(value).strftime("%Y-%m-%d")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        raise WeightcastError("invalid-request", f"a setting is {value}; give a number, or leave it out")
    if value is None or isinstance(value, str | int | float):
        return value
    raise WeightcastError("invalid-request", f"a {type(value).__name__} cannot be a setting; give plain values")


def encode(value: object) -> str:
    return json.dumps(plain(value))


def query(options: Settings) -> str:
    def word(value: object) -> str:
        if isinstance(value, dict):
            return json.dumps(value, separators=(",", ":"))
        if isinstance(value, list):
            return ",".join(map(str, value))
        return str(value).lower() if isinstance(value, bool) else str(value)

    return urlencode({name: word(plain(value)) for name, value in options.items() if value is not None})


def content(file: File) -> bytes:
    if isinstance(file, bytes):
        return file
    if not isinstance(file, str | os.PathLike):
        raise WeightcastError("invalid-data", f"the data is a {type(file).__name__}; give a DataFrame, a path or bytes")
    with open(file, "rb") as opened:
        return opened.read()


def check_frame_options(options: Settings) -> None:
    if unfit := sorted(name for name, value in options.items() if name not in FRAME_OPTIONS and value is not None):
        raise WeightcastError(
            "invalid-request", f"{', '.join(unfit)} cannot apply to a DataFrame; change it with pandas, or give a file"
        )


def as_pandas(data: Data) -> Data:
    """A polars frame as a pandas one, indexed by its column of dates. Anything else stays as it is."""
    if not type(data).__module__.startswith("polars"):
        return data
    frame: Any = data
    frame = frame.lazy().collect() if hasattr(frame, "lazy") else frame.to_frame()
    timed = [name for name, kind in frame.schema.items() if kind.is_temporal()]
    if len(timed) != 1:
        raise WeightcastError("invalid-data", f"the frame has {len(timed)} columns of dates; give it one of type Date")
    index = pd.DatetimeIndex(frame[timed[0]].to_numpy())
    if zone := getattr(frame.schema[timed[0]], "time_zone", None):
        index = index.tz_localize("UTC").tz_convert(zone)
    return pd.DataFrame({name: frame[name].to_numpy() for name in frame.columns if name != timed[0]}, index)


def attributes_file(given: Attributes) -> bytes:
    """A frame has the assets as its index, and a mapping has labels by asset."""
    if isinstance(given, Mapping):
        return encode(given).encode()
    return given.to_csv(index_label="asset").encode() if isinstance(given, Frame) else content(given)


def dated_file(data: Data, timezone: str | None = None) -> bytes:
    data = as_pandas(data)
    return normal(data, timezone).to_csv(index_label="date").encode() if isinstance(data, Frame) else content(data)


def labels(data: Data) -> dict[str, Hashable] | None:
    """A frame's own labels in its own order, by the names that the library gives them."""
    data = as_pandas(data)
    return {str(label): label for label in pd.DataFrame(data).columns} if isinstance(data, Frame) else None


def relabelled(found: Labelled, own: dict[str, Hashable] | None, axis: int = 0) -> Labelled:
    """So that a result lines up with the frame that it came from."""
    if own is None:
        return found
    names = [name for name in own if name in found.axes[axis]]
    index = pd.Index([own[name] for name in names], tupleize_cols=False)
    return found.reindex(names, axis=axis).set_axis(index, axis=axis)


def days(index: pd.Index, timezone: str | None) -> list[str]:
    """As YYYY-MM-DD. Times in UTC get the dates and the notices that they would in a file."""
    times = pd.DatetimeIndex(index)
    if times.tz is not None and timezone is not None:
        try:
            times = times.tz_convert(timezone)
        except (KeyError, ValueError) as error:
            raise WeightcastError(
                "invalid-request", f"timezone {timezone} is unknown; give one like Europe/Berlin"
            ) from error
    elif times.tz is not None and times.tz_localize(None).equals(times.tz_convert(None)):
        order = times.argsort()
        found, notices = _native.trading_days(times[order].as_unit("s").asi8.tolist())
        warn(notices_of({"notices": json.loads(notices)}))
        return [found[place] for place in order.argsort()]
    return list(times.strftime("%Y-%m-%d"))


def normal(data: Frame, timezone: str | None = None) -> pd.DataFrame:
    """With its rows in order under YYYY-MM-DD, names for its columns, and floats."""
    frame = pd.DataFrame(data)
    index = frame.index.to_timestamp(how="end") if isinstance(frame.index, pd.PeriodIndex) else frame.index
    if index.inferred_type not in ("datetime64", "datetime", "date") or index.hasnans:
        raise WeightcastError(
            "invalid-data", "the index must hold a date for every row; convert it with pd.to_datetime"
        )
    if frame.columns.nlevels > 1:
        raise WeightcastError("invalid-data", 'the columns have several levels; choose one field, as frame["Close"]')
    try:
        # In a column of objects, pandas does not take pd.NA for NaN by itself.
        if (frame.dtypes == "object").any():
            frame = frame.astype(object).where(frame.notna(), np.nan)
        values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise WeightcastError("invalid-data", f"a column holds no numbers ({error}); drop it") from error
    return pd.DataFrame(values, days(index, timezone), frame.columns.map(str)).sort_index()


def dated(dates: list[str], assets: list[str], values: Any) -> pd.DataFrame:
    cells = np.array(values, dtype=np.float64).reshape(len(dates), len(assets))
    return pd.DataFrame(cells, pd.DatetimeIndex(dates, name="date"), assets)
