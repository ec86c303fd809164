"""Vectors for port selection, the quantizer and the weights."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fahm_hw.vectors.air import as_words, random_gains
from fahm_hw.vectors.bench import Bench
from fahm_hw.vectors.blocks import SMALL, SUM, Case, Field, Recipe
from fahm_hw.vectors.draws import Draws
from firmware_model import ChannelWords, Datapath, quantize, select_ports
from firmware_model.datapath import kernel_table
from firmware_model.quantizer import DesignWords
from firmware_model.signals import Wide
from firmware_model.weights import best_weights

_RANDOM = 3


def _channels(bench: Bench, draws: Draws) -> Iterator[tuple[str, Wide, int]]:
    """Gains `[port, user, part]` and σ."""
    form, ports, users = bench.datapath.formats["channel"], bench.ports, bench.users
    usual = min(max((3 << form.fraction + 16) >> (19 + bench.snr_bits), 1), form.highest)

    def fresh(reach: int = 1) -> Wide:
        return as_words(random_gains(draws, ports, users, reach), form)

    def without(where: Any) -> Wide:
        gains = fresh()
        gains[where] = 0
        return gains

    for _ in range(_RANDOM):
        yield "random", fresh(), usual
        yield "correlated ports", fresh(4), usual
    yield "the least noise", fresh(), 1
    yield "the least noise, correlated ports", fresh(8), 1
    yield "the most noise", fresh() >> 3, form.highest
    yield "a dead port", without(0), usual
    yield "every other port dead", without(np.s_[::2]), 1
    yield "ports in equal pairs", fresh()[np.arange(ports) // 2], usual
    yield "all ports equal", fresh()[[0] * ports], usual
    yield "all users equal", fresh()[:, [0] * users], 1
    yield "no wanted signal", without(np.s_[:, 0]), usual
    yield "no interference", without(np.s_[:, 1:]), usual
    yield "an impulse", without(np.s_[1:]), 1
    yield "silence", without(np.s_[:]), 1
    yield "low bits only", draws.words(2, ports, users, 2), 1
    yield "full scale", draws.rails(form, ports, users, 2), usual
    yield "all lowest", np.full((ports, users, 2), form.lowest), form.highest


def _batch(gains: Wide, sigma: int) -> ChannelWords:
    return ChannelWords(gains[None].astype(np.int32), np.array([sigma], np.int32))


def _padded(bench: Bench, ports: Wide) -> Wide:
    return np.pad(ports, (0, bench.paths - len(ports)), constant_values=-1)


def chosen_ports(bench: Bench, datapath: Datapath, channel: ChannelWords) -> Wide:
    """`[path]`; -1 marks an unused path."""
    keep = None if bench.keep is None else bench.paths
    (ports,) = select_ports(datapath, channel, keep, bench.selector)
    return _padded(bench, ports)


def quantized(bench: Bench, datapath: Datapath, channel: ChannelWords, ports: Wide) -> DesignWords:
    """Codes and weights, as a batch of one."""
    return quantize(datapath, channel, ports[None], bench.table, bench.quantizer, bench.effort)


def _quantizer_cases(bench: Bench, draws: Draws) -> Iterator[Case]:
    for label, gains, sigma in _channels(bench, draws):
        count = bench.paths if bench.keep else draws.number(1, bench.paths)
        ports = draws.subset(bench.ports, count)
        if label in ("a dead port", "an impulse"):
            ports[0] = 0
        yield label, gains, sigma, _padded(bench, ports)


def _quantizer(
    bench: Bench, datapath: Datapath, gains: Wide, sigma: int, ports: Wide
) -> tuple[Wide, ...]:
    design = quantized(bench, datapath, _batch(gains, sigma), ports)
    return design.codes[0], design.weights[0]


def _weights_cases(bench: Bench, draws: Draws) -> Iterator[Case]:
    count = bench.code_count
    for label, gains, sigma, ports in _quantizer_cases(bench, draws):
        used, codes = (ports >= 0)[:, None], draws.below(count, bench.paths, 2)
        yield label, gains, sigma, ports, codes * used
        if label == "random":
            parallel = (codes[:, :1] + [0, draws.number(0, count - 1)]) % count
            yield "parallel columns", gains, sigma, ports, parallel * used
            parallel[0, 1] = (parallel[0, 1] + 1) % count
            yield "nearly parallel columns", gains, 1, ports, parallel * used


def _weights(
    bench: Bench, datapath: Datapath, gains: Wide, sigma: int, ports: Wide, codes: Wide
) -> tuple[np.ndarray, ...]:
    channel, used = _batch(gains, sigma), ports >= 0
    weights, levels = np.zeros((1, 2, 2), np.int32), np.zeros(1, np.int64)
    inputs = channel.gains, channel.noise, ports[used][None], bench.table.phasors, codes[used][None]
    best_weights(kernel_table(datapath), *inputs, weights, levels)
    return weights[0], levels[0]


CHANNEL: dict[str, Field | str] = {"gains port user part": "channel", "sigma": "channel"}

RECIPES = {
    "selection": Recipe(
        CHANNEL,
        {"ports path": SMALL},
        _channels,
        lambda bench, datapath, *channel: (chosen_ports(bench, datapath, _batch(*channel)),),
    ),
    "quantizer": Recipe(
        CHANNEL | {"ports path": SMALL},
        {"codes path chain": "code", "weights chain part": "weight"},
        _quantizer_cases,
        _quantizer,
    ),
    "weights": Recipe(
        CHANNEL | {"ports path": SMALL, "codes path chain": "code"},
        {"weights chain part": "weight", "level": SUM},
        _weights_cases,
        _weights,
    ),
}
