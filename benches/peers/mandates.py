"""Institutional mandates on 1,000 simulated stocks, against skfolio."""

from functools import partial
from typing import Any

from skfolio import Portfolio, RiskMeasure
from skfolio.optimization import MeanRisk, ObjectiveFunction

from .harness import WINDOW, Array, Bench, simulate, timed

ASSETS = 1000
YEAR = 252


def mandate(objective: dict[str, Any], **limits: Any) -> dict[str, Any]:
    """On the sample covariance and the window's own rows, which is what skfolio uses."""
    rules = {"benchmark": {"*": 1}, "risk_model": "own", "refit": 1, "periods_per_year": YEAR}
    return {"model": {"type": "sample"}, "objective": objective, "constraints": {"long_only": True, **limits}, **rules}


def large_mandates(bench: Bench) -> None:
    """The gap is the share by which our risk exceeds skfolio's, or our utility falls short of it.

    skfolio's tracking error is about zero and ours about the mean, so its cap is a little the tighter.
    """
    panel = simulate(WINDOW, ASSETS)
    index = panel.mean(axis=1)
    cap = {"max_tracking_error": 0.02}
    capped = partial(MeanRisk, max_tracking_error=0.02 / YEAR**0.5)
    utility = capped(objective_function=ObjectiveFunction.MAXIMIZE_UTILITY, risk_aversion=5)
    cases = [
        ("least CDaR", MeanRisk(risk_measure=RiskMeasure.CDAR), mandate(tail("min-cdar"))),
        ("least CVaR with a tracking cap", capped(risk_measure=RiskMeasure.CVAR), mandate(tail("min-cvar"), **cap)),
        ("mean-variance with a tracking cap", utility, mandate({"type": "mean-variance"}, **cap)),
    ]
    for name, peer, strategy in cases:
        seconds, fitted = timed(partial(peer.fit, panel, index), 1)
        ours = bench.ours("forecast", panel, strategy, runs=3)
        found, reached = (loss(Portfolio(panel, weights), peer) for weights in (ours.answer, fitted.weights_))
        bench.report(f"1,000 assets, {name}", "skfolio", seconds, ours, (found - reached) / abs(reached), 1e-4)


def tail(kind: str) -> dict[str, Any]:
    return {"type": kind, "scenarios": "historical"}


def loss(portfolio: Portfolio, peer: MeanRisk) -> float:
    risk = float(portfolio.get_measure(peer.risk_measure))
    return 5 * risk - float(portfolio.mean) if peer.risk_measure == RiskMeasure.VARIANCE else risk


def few_names(bench: Bench) -> None:
    """skfolio needs a mixed-integer solver for this, so the peer is our own forecast without the two limits."""
    file = bench.save(simulate(WINDOW, ASSETS))
    plain = {"constraints": {"long_only": True}, "benchmark": {"*": 1}, "refit": 1}
    seconds, _ = bench.run("forecast", file, plain, runs=3, threads=0)
    limits = {"long_only": True, "max_assets": 50, "max_tracking_error": 0.04}
    ours = bench.ours("forecast", file, plain | {"constraints": limits}, runs=3)
    bench.report("50 of 1,000 assets with a tracking cap", "a long-only forecast", seconds, ours, over(ours.answer), 0)


def over(weights: Array) -> float:
    return float((weights != 0).sum() > 50)


CASES = [large_mandates, few_names]
