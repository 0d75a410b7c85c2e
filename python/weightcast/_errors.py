"""What can go wrong."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any


class WeightcastError(Exception):
    """`code` is the service's, such as `invalid-data`. `detail` names the cause, the place and the remedy."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


@dataclass(frozen=True)
class Notice:
    """Something that qualifies an answer. `severity` is `warning` where someone should act, and otherwise `info`."""

    code: str
    severity: str
    message: str
    assets: tuple[str, ...] = ()
    limit: str | None = None

    def __str__(self) -> str:
        return self.message


def notices_of(answer: Mapping[str, Any]) -> list[Notice]:
    """What 0.2.0 or an earlier release stored has only `warnings`."""
    if "notices" not in answer:
        return [Notice("uncoded", "warning", message) for message in answer["warnings"]]
    return [
        Notice(own["code"], own["severity"], own["message"], tuple(own["assets"]), own.get("limit"))
        for own in answer["notices"]
    ]


class DataWarning(UserWarning):
    """Data that looks wrong and was used as it is, or a result that rests on less than was given.

    `notice` has its code and its assets.
    """

    notice: Notice


class DataInfo(DataWarning):
    """A routine fact, such as a holiday. It is hidden unless a filter asks for it."""


warnings.filterwarnings("ignore", category=DataInfo, append=True)


def warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        warning = (DataInfo if notice.severity == "info" else DataWarning)(notice.message)
        warning.notice = notice
        warnings.warn(warning, stacklevel=3)


def warn_if_stale(covariance: Mapping[str, Any]) -> None:
    """A matrix has no other way to say that it is not of the last row."""
    if covariance["stale"]:
        message = f"the covariance of {covariance['as_of']} is stale"
        warning = DataWarning("; ".join([message, *covariance.get("warnings", [])]))
        warning.notice = Notice("stale", "warning", str(warning))
        warnings.warn(warning, stacklevel=3)
