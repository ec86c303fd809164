"""`reproduce`: measure the paper's figures and judge its statements."""

import hashlib
import platform
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from fahm_hw import limits
from fahm_hw.floating.selection import Selector
from fahm_hw.paper import report
from fahm_hw.paper.catalogue import FIGURES, chosen
from fahm_hw.paper.jobs import Job, Key, Table
from fahm_hw.paper.schemes import BOUND, Lineup, named_selectors
from fahm_hw.paper.statements import judge
from fahm_hw.paper.timing import Timing, timing_rows
from fahm_hw.results import Result, claim_folder, header
from fahm_hw.scenario import load_scenario
from fahm_hw.studies.checkpoint import Checkpoint
from fahm_hw.studies.runner import Progress, Runner
from fahm_hw.studies.tally import CONFIDENCE

PAPER = (
    "González-Coma, Vega-Sánchez and López-Martínez, Hybrid Multiport Receivers for Slow Fluid "
    "Antenna Multiple Access, arXiv 2605.06958"
)
_PROGRESS = "progress"


def _trial_counts(names: list[str], trials: int | None, quick: bool) -> dict[str, int]:
    counts = {name: FIGURES[name].quick_trials if quick else FIGURES[name].trials for name in names}
    if trials is None:
        return counts
    limits.check_count("trials", trials, limits.MAX_TRIALS)
    # A timed channel takes seconds, and more of them say little more.
    return {n: min(int(trials), counts[n]) if n == "timing" else int(trials) for n in names}


def _fingerprint(jobs: list[Job]) -> str:
    """A digest of the keys and the first trial, which sees a changed selector or changed code."""
    digest = hashlib.sha256()
    for job in jobs:
        first = [] if isinstance(job, Timing) else job.table(job.evaluate(0, 1)).values()
        digest.update(repr([job.keys, [round(value.mean, 3) for value in first]]).encode())
    return digest.hexdigest()


def _run(job: Job, state: Checkpoint, trials: int, runner: Runner) -> Generator[int, None, None]:
    """Carry `state` on to `trials`, yielding the trials done. What is done is saved on any exit."""
    first = state.done
    if first >= trials:
        return
    steps = job.steps if isinstance(job, Timing) else partial(runner.steps, job)
    try:
        for done, parts in steps(first, trials):
            state.advance(done, parts)
            yield done
    finally:
        if state.done > first:
            state.save()


def _measure(
    jobs: dict[str, list[Job]],
    counts: dict[str, int],
    runner: Runner,
    folder: Path | None,
    progress: Progress | None,
) -> dict[str, Table]:
    tables = {name: Table() for name in jobs}
    for place, (name, parts) in enumerate(jobs.items()):
        for part, job in enumerate(parts):
            state = Checkpoint(folder and folder / _PROGRESS / f"{name}-{part}", len(job.keys))
            with closing(_run(job, state, counts[name], runner)) as running:
                for done in running:
                    if progress is not None:
                        share = (part + done / counts[name]) / len(parts)
                        progress(int(100 * (place + share) / len(jobs)), 100)
            tables[name].update(job.table(state.totals))
    return tables


def _figure(name: str, jobs: list[Job], table: Table, trials: int) -> dict[str, Any]:
    figure = FIGURES[name]
    points = [key._asdict() | {"value": v.mean, "ci": v.interval()} for key, v in table.items()]
    if name == "outage-ports":
        p_eff = table[Key("p_eff", BOUND)].mean
        for point, key in zip(points, table, strict=True):
            point["ratio"] = key.x and key.x / p_eff
    return {
        "title": figure.title,
        "setup": figure.setup,
        "trials": trials,
        "x": figure.x or None,
        "scenarios": [job.points[0].to_json() for job in jobs],
        "points": points,
    }


def reproduce(
    figure: str | Sequence[str] | None = None,
    *,
    out: str | Path | None = None,
    quick: bool = False,
    trials: int | None = None,
    seed: int | None = None,
    phase_bits: int | str | None = None,
    selectors: str | Selector | Sequence[str | Selector] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Measure one of the paper's figures, a list of them, or by default all.

    The figures are rice-factor, paths, users, ports, snr, elbow, outage-threshold, outage-ports,
    timing and propositions. Each has its own number of trials, fewer with `quick`; `trials` sets
    one number for all. `phase_bits` adds the fixed-point receiver to the plots that compare
    schemes, and `selectors` adds further ones, by name or as functions of your own.
    With `out`, plots, CSV, JSON and report.html are saved there, and the same call resumes after
    an interruption. `progress` is called with the percentage done and 100.
    """
    names = chosen(figure)
    counts = _trial_counts(names, trials, quick)
    given = load_scenario(seed=seed, phase_bits=phase_bits)
    lineup = Lineup(given.seed, named_selectors(selectors), given.receiver.phase_bits)
    jobs = {name: list(FIGURES[name].jobs(lineup)) for name in names}
    result = header("reproduce") | {
        "paper": PAPER,
        "seed": lineup.seed,
        "trials": counts,
        "phase_bits": lineup.phase_bits,
        "selectors": list(lineup.selectors),
        "confidence": CONFIDENCE,
    }

    with Runner(workers, scheduler) as runner:
        folder = None
        if out is not None:
            identity = result | {"first_trial": {n: _fingerprint(jobs[n]) for n in names}}
            folder = claim_folder(out, identity, [_PROGRESS, *report.file_names(names)])
        tables = _measure(jobs, counts, runner, folder, progress)

    result["figures"] = {n: _figure(n, jobs[n], tables[n], counts[n]) for n in names}
    result["statements"] = [row for name in names for row in judge(name, tables[name])]
    if "timing" in tables:
        machine = f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
        result["timing"] = {"machine": machine, "methods": timing_rows(tables["timing"])}
    if folder is not None:
        report.save_report(folder, result)
    return result
