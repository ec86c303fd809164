"""From lists of settings to the points of a sweep."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

from fahm_hw import limits
from fahm_hw.errors import InputError
from fahm_hw.scenario import Scenario
from fahm_hw.settings import distinct_names
from fahm_hw.shifters import Shifter

AXES = (
    "user", "snr_db", "selector", "ports", "model", "word_bits",
    "shifter_table", "quantizer", "effort", "phase_bits", "adc_bits",
)  # fmt: skip
"""The settings that may be lists. The last varies fastest."""


def _values(name: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        values: list[Any] = [item.strip() for item in given.split(",")]
    elif isinstance(given, Iterable):
        values = list(itertools.islice(given, limits.MAX_SWEEP_POINTS + 1))
    else:
        values = [given]
    if not values or "" in values:
        raise InputError(f"The list for {name} has an empty entry: {given!r}.")
    return list(dict.fromkeys(values))


def split_axes(overrides: dict[str, Any]) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    """The lists among `overrides`, and the rest."""
    given = {key: value for key, value in overrides.items() if value is not None}
    lists = {name: _values(name, given.pop(name)) for name in AXES if name in given}
    axes = {name: values for name, values in lists.items() if len(values) > 1 or values == ["all"]}
    return axes, given | {name: values[0] for name, values in lists.items() if name not in axes}


def expand(scenario: Scenario, axes: dict[str, list[Any]], users: int) -> list[Scenario]:
    """A scenario for every combination. The user "all" stands for each in turn."""
    if axes.get("user") == ["all"]:
        axes = axes | {"user": list(range(users))}
    names = [name for name in AXES if name in axes]
    count = math.prod(len(axes[name]) for name in names)
    limits.check_limit("sweep points", count, limits.MAX_SWEEP_POINTS, "Shorten the lists.")
    combinations = itertools.product(*(axes[name] for name in names))
    return [scenario.replace(**dict(zip(names, values, strict=True))) for values in combinations]


def point_settings(points: list[Scenario], shifters: list[Shifter]) -> list[dict[str, Any]]:
    """The value of each axis at each point, as JSON values."""
    selectors = distinct_names(point.receiver.selector for point in points)
    settings = []
    for point, shifter, selector in zip(points, shifters, selectors, strict=True):
        values = {
            name: getattr(point if name in Scenario.model_fields else point.receiver, name)
            for name in AXES
        }
        settings.append(values | {"selector": selector, "phase_bits": shifter.bits})
    return settings


def swept(points: list[dict[str, Any]]) -> list[str]:
    """The axes that differ between `points`."""
    return [name for name in AXES if len({point[name] for point in points}) > 1]
