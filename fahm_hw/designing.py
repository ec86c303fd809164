"""Ports and register words for channels that the caller has."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fahm_hw.channels import ChannelSource, batch_trials, checked_channels, wanted_first
from fahm_hw.errors import InputError
from fahm_hw.floating.equations import Complex, Indices, decibels
from fahm_hw.floating.selection import Selector
from fahm_hw.link import link_sinr, make_front_end
from fahm_hw.receiver import Knowledge, Receiver
from fahm_hw.results import Result, header
from fahm_hw.scenario import Scenario, load_scenario
from fahm_hw.shifters import Shifter, make_shifter, read_part
from fahm_hw.words import split
from rigs.adc import Adc
from rigs.front_end import IDEAL_CODE_BITS, FrontEnd

_Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def _batches(channels: Complex, scenario: Scenario, size: int) -> Iterator[Knowledge]:
    for first in range(0, len(channels), size):
        batch = wanted_first(channels[first : first + size], scenario.user)
        yield Knowledge(batch, scenario.noise_power)


def _for_array(snr_db: float | str, overrides: dict[str, Any]) -> Scenario:
    """The scenario of a channel that is given as it stands."""
    scenario = load_scenario({}, snr_db=snr_db, **overrides)
    if scenario.coupling.model != "none" or scenario.channel != Scenario().channel:
        raise InputError(
            "An array is used as it stands, [trial, port, user]. Axes, variables, channel models "
            "and coupling are for files: apply them to the array first."
        )
    return scenario


def _stated(snr_db: float | str | None) -> float | str:
    if snr_db is None:
        raise InputError("Give the SNR of a link of unit gain, in dB: --snr-db.")
    return snr_db


def select_ports(
    channel: ArrayLike,
    snr_db: float,
    ports: int | str,
    selector: str | Selector = "geport",
    model: str = "float",
    **overrides: Any,
) -> Indices:
    """Choose `ports` ports in each trial of `channel`, `[trial, port, user]`.

    Returns rising port numbers `[trial, P]`, or `[P]` for one `[port, user]`. Where the count
    varies (`ports="auto"`, `cuma`), -1 fills the shorter rows. `overrides` are further scenario
    keys, such as `word_bits` or `user`.
    """
    channels = checked_channels(channel)
    scenario = _for_array(
        _stated(snr_db), overrides | {"ports": ports, "selector": selector, "model": model}
    )
    _, port_count, users = channels.shape
    receiver = Receiver(scenario, Shifter("ideal"), port_count, users)
    size = batch_trials(port_count, users)
    parts = [receiver.select(known) for known in _batches(channels, scenario, size)]
    chosen = np.full((len(channels), max(part.shape[1] for part in parts)), -1)
    for index, part in enumerate(parts):
        chosen[index * size : (index + 1) * size, : part.shape[1]] = part
    return chosen[0] if np.ndim(channel) == 2 else chosen


def _is_files(channel: object) -> bool:
    if isinstance(channel, list | tuple) and channel:
        channel = channel[0]
    return isinstance(channel, str | os.PathLike)


def design(
    channel: ArrayLike | _Files,
    snr_db: float | str,
    *,
    axes: str | None = None,
    variable: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **overrides: Any,
) -> Result:
    """Ports, codes, weights and SINR for each trial of `channel`: an array or channel files.

    `sinr_db` has noise at the ports alone; `impaired_sinr_db` adds the ADC and any impairments.
    """
    snr_db = _stated(snr_db)
    if _is_files(channel):
        files = {"channel": {"files": channel, "axes": axes, "variable": variable}}
        scenario = load_scenario(files, snr_db=snr_db, **overrides)
        source = ChannelSource(scenario)
        channels = source.draw(0, source.trial_count(None, 1))
    else:
        scenario = _for_array(
            snr_db, overrides | {".channel.axes": axes, ".channel.variable": variable}
        )
        channels = checked_channels(channel)
    trials, port_count, users = channels.shape
    shifter = make_shifter(scenario.receiver, read_part(scenario.receiver))
    receiver = Receiver(scenario, shifter, port_count, users)
    perfect, built = FrontEnd(shifter.actual, adc=Adc(None)), make_front_end(scenario, shifter)

    designs: list[dict[str, Any]] = []
    for known in _batches(channels, scenario, batch_trials(port_count, users)):
        chosen = receiver.design(known)
        sinr_db = decibels(link_sinr(perfect, known, chosen))
        impaired_db = decibels(link_sinr(built, known, chosen, scenario.seed))
        for trial, weights in enumerate(split(chosen.weights)):
            registers = receiver.registers(chosen, trial)
            designs.append(
                {
                    "ports": registers.ports.tolist(),
                    "codes": registers.codes.tolist(),
                    "weights": (registers.weights if receiver.fixed else weights).tolist(),
                    "sinr_db": float(sinr_db[trial]),
                    "impaired_sinr_db": float(impaired_db[trial]),
                    "registers": registers.pack().tolist(),
                }
            )
        if progress is not None:
            progress(len(designs), trials)
    table = shifter.actual if shifter.states else None
    return header("design", scenario) | {
        "phase_bits": shifter.bits,
        "code_bits": IDEAL_CODE_BITS if shifter.actual is None else shifter.bits,
        "shifter_states": None if table is None else list(shifter.states or ()),
        "shifter_phasors": None if table is None else split(table).tolist(),
        "mean_sinr_db": float(np.mean([entry["sinr_db"] for entry in designs])),
        "designs": designs,
    }
