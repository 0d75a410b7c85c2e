"""The library against skfolio, arch, pandas and the baselines. Each case checks that the answers agree."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from arch.bootstrap import MCS
from skfolio.model_selection import WalkForward, cross_val_predict, online_predict
from skfolio.moments import EWCovariance, EWMu, LedoitWolf
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

from . import baselines
from .harness import WINDOW, Array, Bench, largest_gap, simulate, timed

# skfolio's solver stops this far from the optimal weights.
SOLVER_ERROR = 2e-3


def long_only(model: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"model": model, "constraints": {"long_only": True}, "universe": {"max_flat": None}, **more}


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


def daily_exponential(bench: Bench) -> None:
    panel = bench.long[-WINDOW - 250 :]
    prior = EmpiricalPrior(mu_estimator=EWMu(half_life=120), covariance_estimator=EWCovariance(half_life=120))
    seconds, days = timed(lambda: online_predict(MeanRisk(prior_estimator=prior), panel, warmup_size=WINDOW))
    model = {"type": "ewma", "variance_half_life": 120, "correlation_half_life": 120, "shrinkage": 0, "robust": False}
    ours = bench.ours("backtest", panel, {"strategies": {"a": long_only(model, refit="never")}})
    gap = largest_gap(ours.answer, np.concatenate([day.weights for day in days]))
    bench.report("Long-only exponential covariance, 250 days", "skfolio", seconds, ours, gap, SOLVER_ERROR)


def one_fit(bench: Bench) -> None:
    seconds, fitted = timed(lambda: ledoit_wolf().fit(bench.wide[-WINDOW:]))
    ours = bench.ours("forecast", bench.wide[-WINDOW:], long_only({"type": "ledoit-wolf"}, refit=1))
    gap = largest_gap(ours.answer, fitted.weights_)
    bench.report("One long-only Ledoit-Wolf fit, wide", "skfolio", seconds, ours, gap, SOLVER_ERROR)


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


def dcc(bench: Bench) -> None:
    """The baseline holds each mean at the sample's and takes the first peak of each likelihood, so weights differ."""
    seconds, weights = timed(lambda: baselines.dcc_nl(bench.wide[-WINDOW:].to_numpy()))
    ours = bench.ours("weights", bench.wide[-WINDOW:], {"type": "dcc"})
    gap = 1 - np.corrcoef(weights, ours.answer)[0, 1]
    bench.report("DCC-NL fit, wide", "NumPy and Numba", seconds, ours, gap, 0.05)


def rls(bench: Bench) -> None:
    seconds, weights = timed(lambda: baselines.rls_ref(bench.wide.to_numpy(), 0.985, 100))
    ours = bench.ours("weights", bench.wide, {"type": "rls-ref", "forgetting": 0.985, "shrinkage": 100})
    bench.report("One RLS-REF pass, wide", "LAPACK", seconds, ours, largest_gap(ours.answer, weights), 1e-9)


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


CASES = [walk_forward, daily_exponential, one_fit, garch, dcc, rls, confidence_set, graphical_lasso, parsing]
