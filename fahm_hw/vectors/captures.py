"""Vectors for the blocks that take whole captures: estimator, equalizer and the whole chain."""

import dataclasses
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from fahm_hw.channels import wanted_first
from fahm_hw.vectors.air import as_words, random_gains, received, sent_frame
from fahm_hw.vectors.bench import Bench
from fahm_hw.vectors.blocks import FLAG, SMALL, Case, Field, Recipe
from fahm_hw.vectors.decisions import CHANNEL, chosen_ports, quantized
from fahm_hw.vectors.draws import Draws
from firmware_model import (
    Datapath,
    Estimator,
    Registers,
    adc,
    demodulate,
    phase_network,
    switch_matrix,
)
from firmware_model.registers import PATH_STRIDE
from firmware_model.signals import Wide, Words

_ESTIMATOR_WORDS = 2**22
"""An estimator with more stimulus than this loses its later cases, down to two."""
_TURNS = ((65, 0), (56, 33), (16, 63), (-25, 60), (-52, 39), (-63, -16), (-33, -56), (39, -52))
"""Phasors of magnitude 65 exactly."""


def estimator_case_words(bench: Bench) -> int:
    """The `adc` words of one case, which has room for two soundings."""
    return 2 * max(bench.ports - 1, 1) * (bench.pilot_length + bench.max_delay) * 4


def _scenes(bench: Bench, draws: Draws) -> Iterator[tuple[str, Wide, int | None, int]]:
    """Gains, how many bits the noise is down, and how many bits the signal is overdriven."""
    fresh = partial(random_gains, draws, bench.ports, bench.users)
    yield "random", fresh(), bench.snr_bits, 0
    dead = fresh()
    dead[0] = 0
    yield "a dead reference port", dead, bench.snr_bits, 0
    yield "clipping", fresh(), bench.snr_bits, 2
    yield "no noise", fresh(), None, 0
    yield "silence", 0 * dead, None, 0


def _captured(
    bench: Bench, datapath: Datapath, samples: Wide, gain_shift: int, ports: Wide, codes: Wide
) -> Words:
    chains = phase_network(datapath, switch_matrix(samples, ports), bench.table, codes)
    return adc(datapath, chains, gain_shift)


def _estimator_for(bench: Bench, datapath: Datapath) -> Estimator:
    return Estimator(datapath, bench.table, bench.pilots, bench.ports, bench.max_delay)


def _padded(rows: Any, length: int) -> Wide:
    rows = np.array(rows, np.int64)
    return np.concatenate([rows, np.zeros((length - len(rows), *rows.shape[1:]), np.int64)])


def _record(
    bench: Bench, draws: Draws, gains: Wide, snr_bits: int | None, overdrive: int, reference: int
) -> Wide:
    """What a sounding captures, with a new delay and common phase each time."""
    datapath, frame, captures = bench.new_datapath(), sent_frame(bench, draws, 0), []
    form = datapath.formats["port_sample"]
    peak = abs(received(bench, draws, gains, frame, snr_bits, 0)).max()
    shift = int(peak).bit_length() - form.fraction

    def capture(ports: Wide, codes: Wide) -> Words:
        cos, sin = _TURNS[draws.number(0, len(_TURNS) - 1)]
        turned = gains[ports] @ np.array([[cos, sin], [-sin, cos]]) // 65
        delay = draws.number(0, bench.max_delay)
        samples = received(bench, draws, turned, frame, snr_bits, delay) >> max(shift, 0)
        samples = np.clip(samples, form.lowest, form.highest)
        paths = np.arange(len(ports))
        captures.append(_captured(bench, datapath, samples, overdrive - 1, paths, codes))
        return captures[-1]

    _estimator_for(bench, datapath).sound(capture, reference)
    return _padded(captures, 2 * max(bench.ports - 1, 1))


def _estimator_cases(bench: Bench, draws: Draws) -> Iterator[Case]:
    count = max(_ESTIMATOR_WORDS // estimator_case_words(bench), 2)
    for label, gains, snr_bits, overdrive in islice(_scenes(bench, draws), count):
        reference = draws.number(0, bench.ports - 1) if gains[0].any() else 0
        yield label, reference, _record(bench, draws, gains, snr_bits, overdrive, reference)


def _estimator(bench: Bench, datapath: Datapath, reference: int, words: Wide) -> tuple[Any, ...]:
    requests: list[tuple[Wide, Wide]] = []

    def capture(ports: Wide, codes: Wide) -> Words:
        requests.append((ports, codes))
        return words[len(requests) - 1].astype(np.int32)

    found = _estimator_for(bench, datapath).sound(capture, reference)
    ports, codes = (_padded(rows, len(words)) for rows in zip(*requests, strict=True))
    channel = found.channel
    return found.captures, ports, codes, channel.gains[0], channel.noise[0], found.strongest


def _equalizer_cases(bench: Bench, draws: Draws) -> Iterator[Case]:
    form, weight = bench.datapath.formats["adc"], bench.datapath.formats["weight"]

    def frame(delay: int, snr_bits: int | None = bench.snr_bits, overdrive: int = 0) -> Wide:
        # The others are weakened, as they are after the phase network.
        gains = random_gains(draws, 2, bench.users)
        gains[:, np.arange(bench.users) != bench.user] >>= 2 + bench.users.bit_length()
        sent = sent_frame(bench, draws, bench.payload)
        return as_words(received(bench, draws, gains, sent, snr_bits, delay), form, overdrive)

    def weights() -> Wide:
        return draws.words(weight.fraction + 1, 2, 2)

    for delay in (0, bench.max_delay // 2, bench.max_delay):
        yield "random", frame(delay), weights()
    yield "no noise", frame(0, None), weights()
    yield "clipping", frame(0, overdrive=2), weights()
    yield "low bits only", frame(0, overdrive=2 - form.fraction), weights()
    weak = frame(0)
    weak[: bench.pilot_length] >>= 3
    yield "weak pilots, so that symbols saturate", weak, weights()
    yield "no frame, full scale", draws.rails(form, *weak.shape), draws.rails(weight, 2, 2)
    yield "zero weights", frame(0), 0 * weights()
    yield "silence", 0 * weak, weights()


def _equalizer(bench: Bench, datapath: Datapath, words: Any, weights: Any) -> tuple[Any, ...]:
    output = demodulate(
        datapath, bench.pilots, words, weights, bench.user, bench.max_delay, bench.modulation
    )
    return output.delay, output.symbols, output.bits


def _chain_cases(bench: Bench, draws: Draws) -> Iterator[Case]:
    form = bench.datapath.formats["port_sample"]
    for label, gains, snr_bits, overdrive in _scenes(bench, draws):
        sent, delay = sent_frame(bench, draws, bench.payload), draws.number(0, bench.max_delay)
        samples = as_words(received(bench, draws, gains, sent, snr_bits, delay), form)
        yield label, samples, overdrive - 1, overdrive - bench.paths.bit_length() // 2


def _chain(
    bench: Bench, datapath: Datapath, samples: Wide, sounding_shift: int, payload_shift: int
) -> tuple[Any, ...]:
    pilots = samples[: bench.pilot_length + bench.max_delay]
    capture = partial(_captured, bench, datapath, pilots, sounding_shift)
    sounded = _estimator_for(bench, datapath).sound(capture).channel
    channel = dataclasses.replace(sounded, gains=wanted_first(sounded.gains, bench.user))
    ports = chosen_ports(bench, datapath, channel)
    design, used = quantized(bench, datapath, channel, ports), ports >= 0
    registers = Registers(ports[used], design.codes[0, used], design.weights[0])
    words = _captured(bench, datapath, samples, payload_shift, registers.ports, registers.codes)
    packed = np.pad(registers.pack(), (0, PATH_STRIDE * int((~used).sum())))
    output = _equalizer(bench, datapath, words, registers.weights)
    return sounded.gains[0], sounded.noise[0], packed, words, *output


_DEMODULATED: dict[str, Field | str] = {
    "delay": SMALL,
    "symbols symbol part": "symbol",
    "bits symbol bit": FLAG,
}

RECIPES = {
    "estimator": Recipe(
        {"reference": SMALL, "words capture sample chain part": "adc"},
        {
            "captures": SMALL,
            "ports capture path": SMALL,
            "codes capture path chain": "code",
            **CHANNEL,
            "strongest": SMALL,
        },
        _estimator_cases,
        _estimator,
    ),
    "equalizer": Recipe(
        {"words sample chain part": "adc", "weights chain part": "weight"},
        _DEMODULATED,
        _equalizer_cases,
        _equalizer,
    ),
    "chain": Recipe(
        {
            "samples sample port part": "port_sample",
            "sounding_shift": SMALL,
            "payload_shift": SMALL,
        },
        {
            **CHANNEL,
            "registers register": Field(32, signed=False),
            "words sample chain part": "adc",
            **_DEMODULATED,
        },
        _chain_cases,
        _chain,
    ),
}
