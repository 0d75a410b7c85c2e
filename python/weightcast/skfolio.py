"""Weightcast's default covariance, as an estimator of skfolio."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.moments import BaseCovariance
from sklearn.utils.validation import validate_data

from ._errors import DataWarning
from ._local import covariance


class AdaptiveCovariance(BaseCovariance):  # type: ignore[misc]
    """The `adaptive` model, fitted on all the rows that it is given. Rows without dates count as daily.

    `parameters` are the model's half-lives. An asset that is too young, or has stopped trading, gets NaN.
    """

    def __init__(self, parameters: dict[str, float] | None = None, nearest: bool = True) -> None:
        super().__init__(nearest=nearest)
        self.parameters = parameters

    def fit(self, X: Any, y: None = None) -> Self:
        values = validate_data(self, X, ensure_all_finite="allow-nan")
        is_dated = isinstance(getattr(X, "index", None), pd.DatetimeIndex | pd.PeriodIndex)
        dates = X.index if is_dated else pd.bdate_range("1970-01-01", periods=len(values))
        names = [str(column) for column in range(values.shape[1])]
        model = {"type": "adaptive", **(self.parameters or {})}
        # They would name columns by number, and come again with every fold.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            returns = pd.DataFrame(values, dates, names)
            found = covariance(
                returns, read={"complete": True}, model=model, window=len(values), refit=1, progress=False
            )
        self.location_ = np.zeros(len(names))
        self._set_covariance(found.reindex(index=names, columns=names).to_numpy(copy=True))
        return self
