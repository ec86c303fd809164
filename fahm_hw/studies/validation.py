"""`validate`: the fixed-point receiver against float, and against the `fixedpoint` oracle."""

import dataclasses
import math
from contextlib import closing
from typing import Any

import numpy as np

from fahm_hw.channels import wanted_first
from fahm_hw.errors import InputError
from fahm_hw.files.quantities import parse_quantity
from fahm_hw.floating.equations import Complex, Indices
from fahm_hw.link import link_sinr
from fahm_hw.loop import Loop
from fahm_hw.oracle import compare_with_oracle
from fahm_hw.receiver import Knowledge, Receiver
from fahm_hw.results import Result, header
from fahm_hw.scenario import ScenarioLike, load_scenario
from fahm_hw.shifters import Shifter
from fahm_hw.studies.loop_check import loop_losses
from fahm_hw.studies.resources import estimate_resources
from fahm_hw.studies.runner import Progress
from fahm_hw.studies.signal_report import signal_report
from fahm_hw.studies.tally import Tally
from fahm_hw.words import split
from firmware_model import Datapath, Registers, adc, phase_network, switch_matrix
from rigs.adc import Adc
from rigs.front_end import FrontEnd
from rigs.simulated import SimulatedRig

_DEFAULT_TRIALS = 200
_LOOP_BLOCKS = 3
_LONG_WORD_BITS = 24
_MAX_LOSS_DB = {True: 0.02, False: 0.2}
_MIN_SAME_PORTS = {True: 0.99, False: 0.0}
"""By whether the words are long. With short ones a near-tie changes the set but hardly the SINR."""
_DOUBT_DB = 1.0
"""How far above the limit the mean loss's interval may reach."""
_HEADROOM = 5.0
"""Full scale over the RMS of I or Q, for the samples that exercise the phase network."""


def _same_sets(first: Indices, second: Indices) -> int:
    return sum(set(a[a >= 0]) == set(b[b >= 0]) for a, b in zip(first, second, strict=True))


def _exercise_network(loop: Loop, channel: Complex, registers: Registers) -> None:
    """Pass a frame through the model of the analog path, which the loop leaves to the rig."""
    datapath = loop.receiver.datapath
    samples = split((channel @ loop.setup.frame.payload[:, :256]).T)
    scale = 2 ** (datapath.fraction("port_sample") + 16) / (_HEADROOM * samples.std() or 1)
    words = datapath.narrow("port_sample", np.rint(samples * scale).astype(np.int64), 16)
    paths = switch_matrix(words, registers.ports)
    chains = phase_network(datapath, paths, loop.receiver.table, registers.codes)
    full_scale = 2 ** (datapath.fraction("port_sample") + datapath.fraction("phasor"))
    loading = _HEADROOM * chains.std(axis=(0, 2)).max() / full_scale
    adc(datapath, chains, int(np.clip(-math.ceil(math.log2(loading or 1)), -16, 16)))


def _run_loop(loop: Loop) -> dict[str, float]:
    """Run a few blocks on the simulated rig. Returns their mean work."""
    with closing(SimulatedRig(loop.setup)) as rig:
        blocks = list(loop.blocks(rig, _LOOP_BLOCKS))
    work = {
        "sounding": float(np.mean([block.sounding_multiplies for block in blocks])),
        "capture_samples": loop.setup.frame.pilots.shape[1] + rig.info.max_delay,
        "captures": float(np.mean([block.sounding_captures for block in blocks])),
        "sounding_s": float(np.mean([block.sounding_time_s for block in blocks])),
        "paths": max(len(block.registers.ports) for block in blocks),
    }
    _exercise_network(loop, next(loop.channels(1)), blocks[0].registers)
    return work


def validate(
    scenario: ScenarioLike = "handset",
    *,
    trials: int | None = None,
    max_loss_db: float | None = None,
    clock: float | str = 200e6,
    multipliers: int = 4,
    progress: Progress | None = None,
    **overrides: Any,
) -> Result:
    """Hold the fixed-point receiver against float and the oracle, and report what it needs.

    `loss_db` is that of the arithmetic alone, with ideal phases and no ADC. By default it may be
    0.02 dB for words of 24 bits or more, where 99 % of port sets must also equal float's on the
    same input words, and 0.2 dB for shorter ones. The limit also holds for each entry of
    `stage_loss_db`. `clock` is in Hz.
    """
    base = load_scenario(scenario, **overrides)
    if overrides.get("model") is not None and base.receiver.model != "fixed":
        raise InputError("validate checks the fixed model against float. Leave out --model.")
    base, clock_hz = base.replace(model="fixed"), parse_quantity(clock, "Hz")
    if clock_hz <= 0 or multipliers < 1:
        raise InputError("The clock and the number of multipliers must be above 0.")
    long_words = base.receiver.word_bits >= _LONG_WORD_BITS
    max_loss_db = _MAX_LOSS_DB[long_words] if max_loss_db is None else float(max_loss_db)
    if not math.isfinite(max_loss_db):
        raise InputError(f"The loss limit is a finite number of dB, not {max_loss_db}.")
    loop = Loop(base)
    source = loop.source
    trials = source.trial_count(trials, _DEFAULT_TRIALS)
    work = _run_loop(loop)

    built, exact = loop.receiver, Receiver(base, Shifter("ideal"), source.ports, source.users)
    datapath = built.datapath
    arithmetic, combining, quantized = Tally(), Tally(), Tally()
    same = selecting = quantizing = 0
    for first, count in source.batches(0, trials):
        truth = Knowledge(wanted_first(source.draw(first, count), base.user), base.noise_power)
        words = built.words(truth)
        truth = dataclasses.replace(truth, words=words)
        before = datapath.multiplies
        ports = built.select(truth)
        selected = datapath.multiplies
        designs = built.quantize(truth, ports)
        selecting += selected - before
        quantizing += datapath.multiplies - selected
        same += _same_sets(ports, built.select_in_float(Knowledge.from_words(words)))
        reference = built.ideal_sinr(truth, built.select_in_float(truth))
        unquantized = link_sinr(FrontEnd(adc=Adc(None)), truth, exact.quantize(truth, ports))
        coarse = link_sinr(FrontEnd(loop.shifter.actual, adc=Adc(None)), truth, designs)
        for total, sinr, best in (
            (arithmetic, unquantized, reference),
            (combining, unquantized, built.ideal_sinr(truth, ports)),
            (quantized, coarse, reference),
        ):
            total.add(Tally.of(sinr, best, ports, base.outage_se, 0))
        if progress is not None:
            progress(first + count, trials)

    loss, same_ports = arithmetic.summary(), same / trials
    oracle = compare_with_oracle(Datapath(overrides=datapath.formats), base.seed)
    work |= {"selection": selecting / trials, "quantization": quantizing / trials}
    signals = signal_report(datapath)
    resources = estimate_resources(loop, work, clock_hz, int(multipliers))
    # A lucky port set can hide a loss in the mean. These stages are scored on fixed ports.
    stages = {"combiner": combining.summary()["loss_db"], **loop_losses(loop, _LOOP_BLOCKS)}
    most_loss_db = loss["loss_ci"][1] if loss["loss_ci"] else loss["loss_db"]
    checks = {
        f"the mean loss is above {max_loss_db:g} dB": loss["loss_db"] <= max_loss_db,
        **{
            f"the {name} loses over {max_loss_db:g} dB": db <= max_loss_db
            for name, db in stages.items()
        },
        "too few trials to rule out a much larger loss": most_loss_db <= max_loss_db + _DOUBT_DB,
        "too few port sets equal float's": same_ports >= _MIN_SAME_PORTS[long_words],
        "some words differ from the oracle's": not oracle["mismatches"],
    }
    return header("validate", base) | {
        "trials": trials,
        "passed": all(checks.values()),
        "failures": [failure for failure, held in checks.items() if not held],
        **{key: loss[key] for key in ("loss_db", "loss_ci", "loss_p95_db")},
        "stage_loss_db": stages,
        "max_loss_db": max_loss_db,
        "same_ports": same_ports,
        "min_same_ports": _MIN_SAME_PORTS[long_words],
        "phase_bits": loop.shifter.bits,
        "quantized_loss_db": quantized.summary()["loss_db"],
        "oracle": oracle,
        "signals": signals,
        "resources": resources,
    }
