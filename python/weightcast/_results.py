"""Results, the same from the library and from a service. `details` has every field of the service's JSON."""

import html
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from ._errors import Notice, notices_of


def _framed(report: str) -> str:
    """In a frame, so that its style does not spill into the notebook."""
    return f'<iframe sandbox srcdoc="{html.escape(report)}" style="width:100%;height:50rem;border:0"></iframe>'


@dataclass(frozen=True, eq=False)
class Forecast:
    """The weights to hold after the close of `as_of`. Check `stale` and `notices` before you trade."""

    as_of: pd.Timestamp
    weights: pd.Series
    volatility: float
    stale: bool
    warnings: list[str]
    risk_shares: pd.Series = field(repr=False)
    details: dict[str, Any] = field(repr=False)

    @classmethod
    def _of(cls, answer: dict[str, Any]) -> Self:
        return cls(
            as_of=pd.Timestamp(answer["as_of"]),
            weights=pd.Series(answer["weights"], dtype=float, name="weight"),
            volatility=answer["volatility"],
            stale=answer["stale"],
            warnings=answer["warnings"],
            risk_shares=pd.Series(answer["risk_shares"], dtype=float, name="risk_share"),
            details=answer,
        )

    @property
    def notices(self) -> list[Notice]:
        return notices_of(self.details)

    @property
    def exact(self) -> bool:
        """Whether the weights are known to be the best for the whole mandate. `details["solve"]` has the gap."""
        return bool((self.details.get("solve") or {}).get("exact"))

    @property
    def limits(self) -> pd.DataFrame:
        """A row for each limit, with its `value`, `min`, `max`, `state` and `price`."""
        columns = ["name", "value", "min", "max", "state", "price"]
        return pd.DataFrame(self.details.get("limits", []), columns=columns).set_index("name")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """`returns` and `net_returns` have a column for each strategy. `report` is a page of HTML."""

    returns: pd.DataFrame
    net_returns: pd.DataFrame
    weights: dict[str, pd.DataFrame]
    report: str
    details: dict[str, Any]

    @property
    def measures(self) -> pd.DataFrame:
        """A row for each strategy."""
        numbers = {
            name: {measure: value for measure, value in own.items() if isinstance(value, int | float)}
            for name, own in self.details["results"].items()
        }
        return pd.DataFrame.from_dict(numbers, orient="index")

    @property
    def notices(self) -> dict[str, list[Notice]]:
        """By strategy."""
        return {name: notices_of(own) for name, own in self.details["results"].items()}

    def __repr__(self) -> str:
        return "\n".join(self.details["comparison"]["verdict"])

    def _repr_html_(self) -> str:
        return _framed(self.report)


@dataclass(frozen=True, eq=False)
class Plan:
    """`allocation` is today's, `glide_path` the mean weights by period, and `strategies` their final wealth."""

    allocation: pd.Series
    converged: bool
    warnings: list[str]
    glide_path: pd.DataFrame = field(repr=False)
    strategies: pd.DataFrame = field(repr=False)
    report: str = field(repr=False)
    details: dict[str, Any] = field(repr=False)

    @classmethod
    def _of(cls, answer: dict[str, Any], report: str) -> Self:
        return cls(
            allocation=pd.Series(answer["allocation"], dtype=float, name="weight"),
            converged=answer["converged"],
            warnings=answer["warnings"],
            glide_path=pd.DataFrame({stage["period"]: stage["weights"] for stage in answer["glide_path"]}).T,
            strategies=pd.DataFrame.from_dict(answer["strategies"], orient="index"),
            report=report,
            details=answer,
        )

    @property
    def notices(self) -> list[Notice]:
        return notices_of(self.details)

    def _repr_html_(self) -> str:
        return _framed(self.report)
