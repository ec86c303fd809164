"""`sweep`: Monte Carlo over every combination of some settings."""

import hashlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fahm_hw.channels import ChannelSource
from fahm_hw.errors import InputError
from fahm_hw.reports import sweep_files
from fahm_hw.results import Result, claim_folder, header
from fahm_hw.scenario import ScenarioLike, load_scenario
from fahm_hw.studies import checkpoint
from fahm_hw.studies.grid import AXES, expand, point_settings, split_axes, swept
from fahm_hw.studies.runner import Progress, Runner
from fahm_hw.studies.study import Study
from fahm_hw.studies.tally import CONFIDENCE, Tally, binomial_interval

_DEFAULT_TRIALS = 1000
_DEFAULT_MOST_TRIALS = 10_000_000


def _stops(trials: int, batch: int, precision: float | None) -> Iterator[int]:
    """Where precision is looked at: fixed trial counts, so every run stops at the same one."""
    batches = 8
    while precision is not None and batches * batch < trials:
        yield batches * batch
        batches = math.ceil(1.25 * batches)
    yield trials


def _precise(total: Tally, precision: float) -> bool:
    outages, trials = total.sums["outages"], total.sums["trials"]
    low, high = binomial_interval(outages, trials)
    return (high - low) / 2 <= precision * outages / trials


def _identity(study: Study, result: Result, settings: list[dict[str, Any]]) -> Result:
    """What must be the same for two sweeps to be one. The probe sees changed files or code."""
    probe = [round(total.summary()["sinr_db_mean"], 4) for total in study.evaluate(0, 1)]
    part = None if study.part is None else hashlib.sha256(study.part.tobytes()).hexdigest()
    inputs = {"channel_files": study.source.digest(), "shifter_table": part, "first_trial": probe}
    return result | {"points": settings, **inputs}


def _add_sum_rates(points: list[dict[str, Any]], source: ChannelSource) -> None:
    """A model's users are alike, so the sum is U times the mean. Files need every user swept."""
    rates: dict[tuple[Any, ...], list[float]] = {}
    groups = [rates.setdefault(tuple(p[a] for a in AXES if a != "user"), []) for p in points]
    for point, group in zip(points, groups, strict=True):
        group.append(point["se_mean"])
    for point, group in zip(points, groups, strict=True):
        alike = source.users * point["se_mean"] if source.available is None else None
        point["se_sum"] = sum(group) if len(group) == source.users else alike


def sweep(
    scenario: ScenarioLike = "handset",
    *,
    trials: int | None = None,
    precision: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Result:
    """Try every combination of the lists in `overrides` on the same channel draws.

    Lists may be given for user, snr_db, selector, ports, model, word_bits, shifter_table,
    quantizer, effort, phase_bits and adc_bits. A selector may be a function of your own.
    With `precision`, the sweep stops before `trials` once every outage interval's half-width is
    at most that share of its estimate. With `out`, the same call resumes after an interruption.
    """
    if precision is not None and not 0 < precision < 1:
        raise InputError(f"The precision is a share between 0 and 1, not {precision}.")
    precision = precision and float(precision)
    axes, fixed = split_axes(overrides)
    base = load_scenario(scenario, **fixed)
    if base.receiver.shifter and "shifter_table" not in {*axes, *fixed}:
        axes["shifter_table"] = ["known", "ideal"]
    source = ChannelSource(base)
    trials = source.trial_count(trials, _DEFAULT_MOST_TRIALS if precision else _DEFAULT_TRIALS)
    study = Study(source, expand(base, axes, source.users))
    settings = point_settings(study.points, study.shifters)
    result = header("sweep", base) | {"trials_asked": trials, "precision": precision}

    with Runner(workers, scheduler) as runner:
        folder = None
        if out is not None:
            names = [checkpoint.NAME, *sweep_files.NAMES]
            folder = claim_folder(out, _identity(study, result, settings), names)
        state, reached = checkpoint.Checkpoint(folder, len(settings)), None
        try:
            for stop in _stops(trials, source.batch_size, precision):
                if state.done < stop:
                    for done, parts in runner.steps(study, state.done, stop):
                        state.advance(done, parts)
                        if progress is not None:
                            progress(done, trials)
                if precision is not None and state.done == stop:
                    reached = all(_precise(total, precision) for total in state.totals)
                    if reached:
                        break
        finally:
            if state.done:
                state.save()

    points = [
        chosen | total.summary() for chosen, total in zip(settings, state.totals, strict=True)
    ]
    _add_sum_rates(points, source)
    result |= {
        "trials": state.done,
        "precision_reached": reached,
        "confidence": CONFIDENCE,
        "port_count": source.ports,
        "users": source.users,
        "swept": swept(points),
        "points": points,
    }
    if folder is not None:
        sweep_files.save_sweep(folder, result)
    return result
