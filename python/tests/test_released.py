"""No name or parameter of a release goes away, moves or gets another default."""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest

import weightcast
import weightcast.skfolio

RELEASES = sorted((Path(__file__).parents[2] / "tests/fixtures/releases").glob("*/python.json"))


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[own.name, own.kind.name, None if own.default is own.empty else repr(own.default)] for own in found]


def surface():
    """Each public name with its parameters, or with None if it is an attribute."""
    items = {name: getattr(weightcast, name) for name in weightcast.__all__}
    items["skfolio.AdaptiveCovariance"] = weightcast.skfolio.AdaptiveCovariance
    names = {}
    for name, item in items.items():
        if not inspect.isclass(item):
            names[name] = parameters(item)
            continue
        names[name] = None
        for member, value in vars(item).items():
            if member == "__init__" or not (member.startswith("_") or member.startswith("set_")):
                names[f"{name}.{member}"] = parameters(value) if inspect.isfunction(value) else None
        if dataclasses.is_dataclass(item):
            names |= {f"{name}.{field.name}": None for field in dataclasses.fields(item)}
    return names


def is_kept(released, today):
    def positional(own):
        return [parameter for parameter in own if parameter[1] == "POSITIONAL_OR_KEYWORD"]

    added = [parameter for parameter in today if parameter not in released]
    return (
        all(parameter in today for parameter in released)
        and positional(today)[: len(positional(released))] == positional(released)
        and all(default is not None or kind.startswith("VAR_") for _, kind, default in added)
    )


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_every_released_name_is_kept(release):
    today = surface()
    for name, released in json.loads(release.read_text()).items():
        assert name in today
        assert released is None or is_kept(released, today[name]), name


def test_a_break_is_found():
    assert RELEASES
    released = parameters(lambda data, wait=60: None)
    assert is_kept(released, parameters(lambda data, wait=60, *, more=None: None))
    for broken in (lambda data: None, lambda data, wait=5: None, lambda data, more=1, wait=60: None):
        assert not is_kept(released, parameters(broken))
    assert not is_kept(released, parameters(lambda data, wait=60, *, needed: None))
