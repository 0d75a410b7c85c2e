"""What can go wrong."""

import warnings
from collections.abc import Iterable


class WeightcastError(Exception):
    """`code` is the service's, such as `invalid-data`. `detail` names the cause, the place and the remedy."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class DataWarning(UserWarning):
    """Data that looks wrong and was used as it is, or a result that rests on less than was given."""


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        warnings.warn(line, DataWarning, stacklevel=3)
