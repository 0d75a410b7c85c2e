"""The papers' algorithms as a researcher would write them, on NumPy, Numba and LAPACK.

Returns have a row for each day.
"""

import numba
import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from .harness import Array


def solve(matrix: Array, vector: Array) -> Array:
    return np.asarray(cho_solve(cho_factor(matrix, check_finite=False), vector, check_finite=False))


def rls_ref(returns: Array, forgetting: float, shrinkage: float) -> Array:
    """The weights after the recursion of Reh (2022, section 2.3.1), with one factorisation a day."""
    days, n = returns.shape
    covariance = np.cov(returns.T)
    spread = (n * np.trace(covariance) - covariance.sum()) / (n * (n - 1))
    prior = shrinkage * spread * (np.eye(n) + 1)
    prior[-1, :] = prior[:, -1] = 0
    prior[-1, -1] = shrinkage
    regressors = np.c_[returns[:, -1:] - returns[:, :-1], np.ones(days)]
    information, refill, theta = prior.copy(), (1 - forgetting) * prior, np.r_[np.full(n - 1, 1 / n), 0]
    for x, y in zip(regressors, returns[:, -1], strict=True):
        information *= forgetting
        information += np.outer(x, x) + refill
        theta += solve(information, x) * (y - x @ theta)
    return np.append(theta[:-1], 1 - theta[:-1].sum())


@numba.njit
def garch_loss(x: Array, squares: Array, path: Array) -> tuple[float, Array]:
    """In ω, the persistence and α's share of it. Leaves the variances in `path`."""
    alpha, beta = x[1] * x[2], x[1] * (1 - x[2])
    loss = by_omega = by_alpha = by_beta = d_omega = d_alpha = d_beta = 0.0
    for t, square in enumerate(squares):
        h = path[t]
        loss += np.log(h) + square / h
        slope = (h - square) / (h * h)
        by_omega, by_alpha, by_beta = by_omega + slope * d_omega, by_alpha + slope * d_alpha, by_beta + slope * d_beta
        d_omega, d_alpha, d_beta = 1 + beta * d_omega, square + beta * d_alpha, h + beta * d_beta
        path[t + 1] = x[0] + alpha * square + beta * h
    gradient = np.array([by_omega, x[2] * by_alpha + (1 - x[2]) * by_beta, x[1] * (by_alpha - by_beta)])
    return loss / len(squares), gradient / len(squares)


def volatilities(residuals: Array) -> Array:
    squares, path = residuals**2 / residuals.var(), np.ones(len(residuals) + 1)
    bounds = [(1e-6, 2), (0, 0.9995), (0, 1)]
    found = minimize(garch_loss, [0.03, 0.97, 0.07], (squares, path), "L-BFGS-B", jac=True, bounds=bounds)
    garch_loss(found.x, squares, path)
    return np.asarray(np.sqrt(path * residuals.var()))


def shrunk_correlations(z: Array) -> Array:
    """Quadratic-inverse shrinkage (Ledoit and Wolf 2022), for fewer assets than days."""
    n, c = z.shape[1], z.shape[1] / (len(z) - 1)
    values, vectors = np.linalg.eigh(np.cov(z.T))
    inverse = 1 / values
    kernel = (inverse / (inverse * (1 + 1j * (c * c / n) ** 0.35) - inverse[:, None])).mean(axis=1)
    shrunk = (vectors * values / np.abs(1 - c + c * kernel) ** 2) @ vectors.T
    return np.asarray(shrunk / np.sqrt(np.outer(np.diag(shrunk), np.diag(shrunk))))


@numba.njit
def pairs_loss(x: Array, series: Array, target: Array) -> float:
    a, b, loss = x[0] * x[1], x[0] * (1 - x[1]), 0.0
    for i in range(1, len(series)):
        first, second, shared = 1.0, 1.0, target[i - 1, i]
        for t in range(series.shape[1]):
            u, v = series[i - 1, t], series[i, t]
            rho = shared / np.sqrt(first * second)
            loss += np.log(1 - rho**2) + (u * u - 2 * rho * u * v + v * v) / (1 - rho**2)
            first, second = 1 - x[0] + a * u * u + b * first, 1 - x[0] + a * v * v + b * second
            shared = (1 - x[0]) * target[i - 1, i] + a * u * v + b * shared
    return float(loss / series.size)


def dcc_nl(returns: Array) -> Array:
    """The minimum-variance weights of DCC-NL (Engle, Ledoit and Wolf 2019)."""
    residuals = np.ascontiguousarray((returns - returns.mean(axis=0)).T)
    scales = np.array([volatilities(series) for series in residuals])
    z = residuals / scales[:, :-1]
    target = shrunk_correlations(z.T)
    total, share = minimize(pairs_loss, [0.97, 0.015], (z, target), "L-BFGS-B", bounds=[(0, 0.999), (0, 0.5)]).x
    weights = total * share * (total * (1 - share)) ** np.arange(len(returns), dtype=float)[::-1]
    q = (1 - weights.sum()) * target + (z * weights) @ z.T
    scale = scales[:, -1] / np.sqrt(np.diag(q))
    unscaled = solve(q * np.outer(scale, scale), np.ones(len(q)))
    return np.asarray(unscaled / unscaled.sum())


def graphical_lasso(slices: Array, rows: int, penalties: list[float], rho: float, tolerance: float) -> Array:
    """The ADMM of Reh (2022, appendix C) with its signs mended, over-relaxed, for the slices' covariances."""
    (sparsity, balance, smoothness), (count, n, _) = penalties, slices.shape
    # The copies are the sparse, the balanced, and those shared with the next slice and with the one before.
    used = np.ones((4, count, 1, 1))
    used[2, -1] = used[3, 0] = 0
    copies, duals, eta = used * np.eye(n), np.zeros((4, count, n, n)), rows / (rho * used.sum(axis=0))
    cut = sparsity / rho * (1 - np.eye(n))
    for _ in range(5000):
        values, vectors = np.linalg.eigh((copies - duals).sum(axis=0) / used.sum(axis=0) - eta * slices)
        roots = (values + np.sqrt(values**2 + 4 * eta[:, 0])) / 2
        thetas = used * ((vectors * roots[:, None]) @ vectors.transpose(0, 2, 1))
        given, before = 1.7 * thetas - 0.7 * copies + duals, copies
        copies = given.copy()
        copies[0] -= given[0].clip(-cut, cut)
        sums = given[1].sum(axis=2, keepdims=True)
        sums -= sums.mean(axis=1, keepdims=True)
        copies[1] -= balance / (rho + balance * n) * (sums + sums.transpose(0, 2, 1))
        pull = ((given[3, 1:] - given[2, :-1]) / 2).clip(-smoothness / rho, smoothness / rho)
        copies[2, :-1] += pull
        copies[3, 1:] -= pull
        duals = given - copies
        residual = max(np.linalg.norm(thetas - copies), np.linalg.norm(copies - before) * max(1, rho / rows))
        if residual <= tolerance * np.linalg.norm(copies):
            break
    return np.asarray(copies[0])
