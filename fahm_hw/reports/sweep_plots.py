"""The plots of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from fahm_hw.reports.figures import COLOURS, MARKERS, figure, log_axis, png
from fahm_hw.reports.sweep_table import LABELS, setting_text

_Point = dict[str, Any]
_NUMERIC = ("phase_bits", "snr_db", "ports", "adc_bits", "word_bits")
_MOST_CURVES = 16
_DASHES = ("-", "--", ":", "-.")
_MEASURES = {
    "loss": ("loss_db", "loss_ci", "mean SINR loss from float, ideal phases (dB)"),
    "se": ("se_mean", "se_ci", "mean spectral efficiency (bit/s/Hz)"),
    "outage": ("outage", "outage_ci", "outage probability"),
}


def _curves(points: list[_Point], names: Sequence[str]) -> dict[str, list[_Point]]:
    curves: dict[str, list[_Point]] = {}
    for point in points:
        label = ", ".join(f"{LABELS[name]} {setting_text(point[name])}" for name in names)
        curves.setdefault(label, []).append(point)
    return curves


def _styles(curves: dict[str, list[_Point]], names: Sequence[str]) -> list[dict[str, Any]]:
    """Colour for the last setting and dashes for the others, where there are enough of both."""
    values = list(dict.fromkeys(curve[0][names[-1]] for curve in curves.values())) if names else []
    fits = 0 < len(values) <= len(COLOURS) and len(curves) <= len(values) * len(_DASHES)
    cycle = len(values) if fits else len(COLOURS)
    return [
        {"color": COLOURS[i % cycle], "linestyle": _DASHES[i // cycle]}
        for i in range(min(len(curves), _MOST_CURVES))
    ]


def _finish(axes: Axes, title: str, curves: int) -> None:
    shown = f"\nthe first {_MOST_CURVES} of {curves} curves" if curves > _MOST_CURVES else ""
    axes.set_title(title + shown)
    if curves > 4:
        axes.get_figure().legend(loc="outside lower center", ncols=2, fontsize=8)  # type: ignore[union-attr]
    elif curves > 1:
        axes.legend()


def _positions(values: list[Any]) -> dict[Any, float]:
    """Numbers stand at their value; words such as "ideal" follow them."""
    numbers = sorted({value for value in values if not isinstance(value, str)})
    words = dict.fromkeys(value for value in values if isinstance(value, str))
    step = max((numbers[-1] - numbers[0]) / 6, 1) if numbers else 1
    start = numbers[-1] + step if numbers else 0
    return {n: n for n in numbers} | {word: start + step * i for i, word in enumerate(words)}


def _against_setting(axes: Axes, result: dict[str, Any], measure: str, title: str) -> None:
    points, swept = result["points"], result["swept"]
    x_name = next((name for name in (*_NUMERIC, *swept) if name in swept), "phase_bits")
    key, interval, label = _MEASURES[measure]
    place = _positions([point[x_name] for point in points])
    others = [name for name in swept if name != x_name]
    curves = _curves(points, others)
    values = np.array([point[key] for point in points])
    spread = values.min() > 1e-3 and values.max() > 30 * values.min()
    logarithmic = (measure == "outage" and values.any()) or (measure == "loss" and spread)
    for index, (name, style) in enumerate(zip(curves, _styles(curves, others), strict=False)):
        curve = sorted(curves[name], key=lambda point: place[point[x_name]])
        y = np.array([point[key] for point in curve])
        bounds = np.array([point[interval] or [point[key]] * 2 for point in curve]).T
        x = np.array([place[point[x_name]] for point in curve])
        if x_name not in _NUMERIC:
            x, style = x + 0.06 * (index - (len(curves) - 1) / 2), style | {"linestyle": ""}
        seen = y > 0 if logarithmic else np.full(len(y), True)
        marker, errors = MARKERS[index % len(MARKERS)], abs(bounds - y)[:, seen]
        # A word such as "auto" has no place on the axis, so no line leads to it.
        joined = seen & [not isinstance(point[x_name], str) for point in curve]
        axes.plot(x[joined], y[joined], marker=marker, label=name, **style)
        axes.errorbar(x[seen], y[seen], errors, fmt=marker, capsize=2, color=style["color"])
        if not seen.all():
            axes.errorbar(
                x[~seen], bounds[1, ~seen], 0.4 * bounds[1, ~seen], uplims=True,
                color=style["color"], linestyle="", marker="_",
            )  # fmt: skip
    if logarithmic:
        log_axis(axes.yaxis)
        if measure == "loss":
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if len(place) <= 16 or any(isinstance(value, str) for value in place):
        axes.set_xticks(list(place.values()), [setting_text(value) for value in place])
    if measure == "outage":
        label += f", SE < {result['scenario']['outage_se']:g} bit/s/Hz"
    axes.set(xlabel=LABELS[x_name], ylabel=label)
    _finish(axes, title, len(curves))


def _against_threshold(axes: Axes, result: dict[str, Any], title: str) -> None:
    curves = _curves(result["points"], result["swept"])
    for name, style in zip(curves, _styles(curves, result["swept"]), strict=False):
        curve = curves[name][0]["outage_curve"]
        threshold = np.log2(1 + 10 ** (np.array(curve["sinr_db"]) / 10))
        axes.plot(threshold, curve["outage"], label=name, **style)
    log_axis(axes.yaxis)
    axes.set(xlabel="threshold (bit/s/Hz)", ylabel="outage probability")
    _finish(axes, title, len(curves))


def sweep_plot(result: dict[str, Any], name: str, title: str) -> bytes:
    """A PNG of "loss", "se" or "outage" against the main swept setting, or of "threshold"."""
    with figure(7.2, 4.8) as drawn:
        if name in _MEASURES:
            _against_setting(drawn.subplots(), result, name, title)
        else:
            _against_threshold(drawn.subplots(), result, title)
        return png(drawn)
