"""The library against skfolio, arch, pandas and the baselines. Each case checks that the answers agree."""

import json
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from arch.bootstrap import MCS
from skfolio import Portfolio, RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict, online_predict
from skfolio.moments import EWCovariance, EWMu, LedoitWolf
from skfolio.optimization import HierarchicalRiskParity, MeanRisk
from skfolio.prior import EmpiricalPrior

from . import baselines
from .harness import WINDOW, Array, Bench, largest_gap, simulate, timed

# skfolio's solver stops this far from the optimal weights.
SOLVER_ERROR = 2e-3


def long_only(model: dict[str, Any], **more: Any) -> dict[str, Any]:
    """The peers estimate one covariance, so no second one runs for the reported risk."""
    rules = {"constraints": {"long_only": True}, "universe": {"max_flat": None}, "risk_model": "own"}
    return {"model": model, **rules, **more}


def ledoit_wolf() -> MeanRisk:
    return MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=LedoitWolf()))


def walk_forward(bench: Bench) -> None:
    run = partial(cross_val_predict, ledoit_wolf(), bench.long, cv=WalkForward(train_size=WINDOW, test_size=21))
    seconds, folds = min((timed(partial(run, n_jobs=jobs)) for jobs in (1, -1)), key=lambda pair: pair[0])
    strategy = long_only({"type": "ledoit-wolf"}, refit=21, rebalance=21)
    ours = bench.ours("backtest", bench.long, {"strategies": {"a": strategy}})
    traded = ours.answer.reshape(-1, bench.long.shape[1])[::21][: len(folds)]
    gap = largest_gap(traded, np.array([fold.weights for fold in folds]))
    bench.report("Long-only Ledoit-Wolf walk-forward", "skfolio", seconds, ours, gap, SOLVER_ERROR)


def risks_in_window(panel: pd.DataFrame, monthly_weights: Array, measure: RiskMeasure) -> Array:
    """As skfolio measures them, on the rows that each month's weights were fitted to."""
    windows = (panel[21 * month :][:WINDOW] for month in range(len(monthly_weights)))
    portfolios = (Portfolio(window, weights) for window, weights in zip(windows, monthly_weights, strict=True))
    return np.array([portfolio.get_measure(measure) for portfolio in portfolios])


def objectives(bench: Bench) -> None:
    """On the last two years, since skfolio takes seconds for each fit.

    Many weights have nearly the least tail risk, so there the gap is the most by which our risk exceeds skfolio's.
    """
    panel = bench.long[-WINDOW - 24 * 21 :]
    cases: list[tuple[str, Any, dict[str, Any]]] = [
        ("least CVaR", MeanRisk(risk_measure=RiskMeasure.CVAR), {"type": "min-cvar", "scenarios": "historical"}),
        ("least CDaR", MeanRisk(risk_measure=RiskMeasure.CDAR), {"type": "min-cdar", "scenarios": "historical"}),
        ("hierarchical risk parity", HierarchicalRiskParity(), {"type": "hrp"}),
    ]
    for name, peer, objective in cases:
        run = partial(cross_val_predict, peer, panel, cv=WalkForward(train_size=WINDOW, test_size=21))
        seconds, folds = min((timed(partial(run, n_jobs=jobs), 1) for jobs in (1, -1)), key=lambda pair: pair[0])
        strategy = long_only({"type": "sample"}, refit=21, rebalance=21, objective=objective)
        ours = bench.ours("backtest", panel, {"strategies": {"a": strategy}}, runs=3)
        traded = ours.answer.reshape(-1, panel.shape[1])[::21][: len(folds)]
        theirs = np.array([fold.weights for fold in folds])
        gap = largest_gap(traded, theirs)
        if isinstance(peer, MeanRisk):
            found, reached = (risks_in_window(panel, weights, peer.risk_measure) for weights in (traded, theirs))
            gap = float((found / reached - 1).max())
        bench.report(f"Long-only {name}, {len(folds)} months", "skfolio", seconds, ours, gap, 1e-6)


def exponential_weights(panel: pd.DataFrame) -> Array:
    """skfolio's fastest way to new long-only weights each day."""
    prior = EmpiricalPrior(mu_estimator=EWMu(half_life=120), covariance_estimator=EWCovariance(half_life=120))
    days = online_predict(MeanRisk(prior_estimator=prior), panel, warmup_size=WINDOW)
    return np.concatenate([day.weights for day in days])


def unlikeness(found: Array, expected: Array) -> float:
    """The gap between the weights of two different models: 1 less their correlation."""
    return float(1 - np.corrcoef(found, expected)[0, 1])


def daily_default(bench: Bench) -> None:
    """skfolio runs once, since it takes minutes."""
    seconds, weights = timed(partial(exponential_weights, bench.long), 1)
    strategy = {"constraints": {"long_only": True}}
    ours = bench.ours("backtest", bench.long, {"strategies": {"a": strategy}}, runs=5)
    gap = unlikeness(ours.answer, weights)
    bench.report("The default's daily long-only backtest", "skfolio", seconds, ours, gap, 0.5)
    reading, command = bench.command(bench.long, "backtest", "--strategies", json.dumps({"a": strategy}))
    bench.report("The same as a whole command", "pandas and skfolio", reading + seconds, command, gap, 0.5)


def daily_exponential(bench: Bench) -> None:
    panel = bench.long[-WINDOW - 250 :]
    seconds, weights = timed(partial(exponential_weights, panel))
    model = {"type": "ewma", "variance_half_life": 120, "correlation_half_life": 120, "shrinkage": 0, "robust": False}
    ours = bench.ours("backtest", panel, {"strategies": {"a": long_only(model, refit="never")}})
    gap = largest_gap(ours.answer, weights)
    bench.report("Long-only exponential covariance, 250 days", "skfolio", seconds, ours, gap, SOLVER_ERROR)


def one_fit(bench: Bench) -> None:
    seconds, fitted = timed(lambda: ledoit_wolf().fit(bench.wide[-WINDOW:]))
    ours = bench.ours("forecast", bench.wide[-WINDOW:], long_only({"type": "ledoit-wolf"}, refit=1))
    gap = largest_gap(ours.answer, fitted.weights_)
    bench.report("One long-only Ledoit-Wolf fit, wide", "skfolio", seconds, ours, gap, SOLVER_ERROR)


def default_model(bench: Bench) -> None:
    """Against the blend that `auto` was in 0.1.0."""
    fast = {"type": "ewma", "variance_half_life": 40, "correlation_half_life": 40, "shrinkage": 0.75}
    members = [
        {"model": {"type": "rls-ref"}, "weight": 0.4, "covariance": False},
        {"model": {"type": "ewma", "correlation_half_life": 500}, "weight": 0.3},
        {"model": fast, "weight": 0.3, "covariance": False},
    ]
    blend = {"model": {"type": "blend", "members": members}, "risk_model": "own"}
    cases: list[tuple[str, str, pd.DataFrame, Any, Any]] = [
        ("A backtest of the default", "backtest", bench.long, {"strategies": {"a": blend}}, {"strategies": {"a": {}}}),
        ("Its fit at 2,000 assets", "forecast", simulate(WINDOW, 2000), {**blend, "refit": 1}, {"refit": 1}),
    ]
    for work, job, panel, old, new in cases:
        seconds, weights = bench.run(job, bench.save(panel), old, runs=1, threads=0)
        ours = bench.ours(job, panel, new, runs=3)
        bench.report(work, "the blend of 0.1.0", seconds, ours, unlikeness(ours.answer, weights), 0.5)


def large_fit(bench: Bench) -> None:
    """Against the floor that the algebra sets, on one thread. There is no answer to compare."""
    file = bench.save(simulate(WINDOW, 2000))
    seconds, _ = bench.run("algebra", file, None, runs=5, threads=1)
    ours = bench.ours("forecast", file, {"refit": 1}, runs=5)
    bench.report("A default fit at 2,000 assets", "its products and factorisations in faer", seconds, ours, 0, 0)


def arch_likelihoods(panel: pd.DataFrame, options: dict[str, Any]) -> Array:
    fits = (arch_model(100 * x, **options).fit(disp="off", backcast=1e4 * x.var()) for x in panel.to_numpy().T)
    return np.array([fit.loglikelihood + len(panel) * np.log(100) for fit in fits])


def garch(bench: Bench) -> None:
    """The gap is the most by which our log-likelihood falls short of arch's."""
    panel = bench.long.iloc[-WINDOW:, :100]
    cases: list[tuple[str, dict[str, Any], list[str]]] = [
        ("GARCH(1,1)", {}, ["garch", "normal"]),
        ("GJR with Student-t", {"o": 1, "dist": "t"}, ["gjr", "student-t"]),
    ]
    for name, options, settings in cases:
        seconds, reached = timed(partial(arch_likelihoods, panel, options))
        ours = bench.ours("garch", panel, settings)
        bench.report(f"{name}, {panel.shape[1]} series", "arch", seconds, ours, (reached - ours.answer).max(), 0.1)


def one_fit_of(model: dict[str, Any], window: int = WINDOW) -> str:
    """With the default's forecast of risk beside it, as users get it."""
    return json.dumps({"model": model, "window": window, "refit": 1, "universe": {"max_flat": None}})


def dcc(bench: Bench) -> None:
    """The baseline holds each mean at the sample's and takes the first peak of each likelihood, so weights differ."""
    seconds, weights = timed(lambda: baselines.dcc_nl(bench.wide[-WINDOW:].to_numpy()))
    ours = bench.ours("weights", bench.wide[-WINDOW:], {"type": "dcc"})
    bench.report("DCC-NL fit, wide", "NumPy and Numba", seconds, ours, unlikeness(ours.answer, weights), 0.05)
    reading, command = bench.command(bench.wide[-WINDOW:], "forecast", "--strategy", one_fit_of({"type": "dcc"}))
    gap = unlikeness(command.answer, weights)
    bench.report("The same as a whole command", "pandas, NumPy and Numba", reading + seconds, command, gap, 0.05)


def rls(bench: Bench) -> None:
    seconds, weights = timed(lambda: baselines.rls_ref(bench.wide.to_numpy(), 0.985, 100))
    model = {"type": "rls-ref", "forgetting": 0.985, "shrinkage": 100}
    ours = bench.ours("weights", bench.wide, model)
    bench.report("One RLS-REF pass, wide", "LAPACK", seconds, ours, largest_gap(ours.answer, weights), 1e-9)
    reading, command = bench.command(bench.wide, "forecast", "--strategy", one_fit_of(model, len(bench.wide)))
    gap = largest_gap(command.answer, weights)
    bench.report("The same as a whole command", "pandas and LAPACK", reading + seconds, command, gap, 1e-9)


def confidence_set(bench: Bench) -> None:
    """The losses are the squared returns of ten overlapping portfolios, so that several are close."""
    assets = bench.long[-3257:]
    mixes = np.random.default_rng(0).dirichlet(np.full(assets.shape[1], 20.0), 10)
    panel = (assets @ mixes.T).add_prefix("P")
    block = int(len(panel) ** (1 / 3))

    def run() -> Array:
        test = MCS(panel**2, 0.1, reps=10_000, block_size=block, method="R", bootstrap="circular", seed=0)
        test.compute()
        return np.asarray(test.pvalues.loc[panel.columns]).ravel()

    (seconds, p_values), ours = timed(run), bench.ours("confidence-set", panel, [block, 10_000])
    bench.report("Model confidence set", "arch", seconds, ours, largest_gap(ours.answer, p_values), 0.03)


def graphical_lasso(bench: Bench) -> None:
    """The baseline gets the best of three step sizes."""
    panel, penalties = bench.long.iloc[-WINDOW:, :100], [8.0, 2.0, 32.0]
    slices = np.array([1e4 * x.T @ x / len(x) for x in np.split(panel.to_numpy(), 5)])
    solve = partial(baselines.graphical_lasso, slices, WINDOW // 5, penalties, tolerance=1e-5)
    seconds, precisions = min((timed(partial(solve, rho=rho), 1) for rho in (100, 400, 1600)), key=lambda p: p[0])
    ours = bench.ours("graphical-lasso", panel, [WINDOW // 5, penalties, 1e-5], runs=3)
    gap = largest_gap(ours.answer, precisions.ravel()) / np.abs(precisions).max()
    bench.report("Time-varying graphical lasso, cold", "NumPy", seconds, ours, gap, 2e-3)


def parsing(bench: Bench) -> None:
    panel = simulate(6400, 500)
    seconds, frame = timed(partial(pd.read_csv, bench.save(panel), index_col=0, parse_dates=True), 5)
    ours = bench.ours("read", panel, None)
    bench.report("Parsing a 30 MB CSV", "pandas", seconds, ours, largest_gap(ours.answer, frame.to_numpy()[-1]), 1e-15)


def parquet(bench: Bench) -> None:
    simulate(5000, 2000).to_parquet(file := bench.scratch / "panel.parquet")
    seconds, frame = timed(partial(pd.read_parquet, file), 5)
    ours = bench.ours("read", file, None)
    gap = largest_gap(ours.answer, frame.to_numpy()[-1])
    bench.report("Reading a Parquet table of 5,000 × 2,000", "pandas", seconds, ours, gap, 0)


CASES = [
    daily_default,
    walk_forward,
    objectives,
    daily_exponential,
    one_fit,
    default_model,
    large_fit,
    garch,
    dcc,
    rls,
    confidence_set,
    graphical_lasso,
    parsing,
    parquet,
]
