"""Between floats and the firmware's words: inputs on the way in, readings on the way out."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from fahm_hw.errors import InputError
from fahm_hw.floating.equations import Complex, Real
from fahm_hw.settings import FormatOverride
from fahm_hw.shifters import Shifter
from fahm_hw.suggestions import hint
from firmware_model import ChannelWords, Datapath, FirmwareError, PhaseTable


def make_datapath(word_bits: int, adc_bits: int, changes: Mapping[str, FormatOverride]) -> Datapath:
    """The default formats for these widths, with a scenario's changes."""
    name = ""
    try:
        defaults, formats = Datapath(word_bits, adc_bits).formats, {}
        for name, change in changes.items():
            if name not in defaults:
                raise FirmwareError(f"No signal has that name. {hint(name, defaults)}.")
            if name == "adc":
                raise FirmwareError("The ADC's words are set by adc_bits alone.")
            given, default = change.model_dump(exclude_none=True), defaults[name]
            integer_bits = default.width - default.fraction
            given.setdefault("width", given.get("fraction", default.fraction) + integer_bits)
            given.setdefault("fraction", given["width"] - integer_bits)
            formats[name] = dataclasses.replace(default, **given)
        name = ""
        return Datapath(word_bits, adc_bits, formats)
    except FirmwareError as error:
        raise InputError(f"formats.{name}: {error}" if name else str(error)) from None


def split(values: Complex) -> Real:
    """`[...]` complex as `[..., (re, im)]`."""
    return np.ascontiguousarray(values, np.complex128)[..., None].view(np.float64)


def joined(words: NDArray[np.integer]) -> Complex:
    """`[..., (re, im)]` as complex, in units of the last place."""
    return np.ascontiguousarray(words, np.float64).view(np.complex128)[..., 0]


def channel_words(datapath: Datapath, channels: Complex, noise_power: float) -> ChannelWords:
    """Each trial scaled so that its largest part, or σ, just fills the `channel` format."""
    parts, sigma = split(channels), np.sqrt(noise_power)
    peak = np.maximum(np.maximum(parts.max(axis=(1, 2, 3)), -parts.min(axis=(1, 2, 3))), sigma)
    scale = (2 ** datapath.fraction("channel") - 1) / peak
    gains = np.rint(parts * scale[:, None, None, None]).astype(np.int32)
    return ChannelWords(gains, np.maximum(np.rint(sigma * scale), 1).astype(np.int32))


def channel_values(words: ChannelWords) -> Complex:
    """The channels that `words` stand for, scaled to a noise power of 1."""
    return joined(words.gains) / words.noise[:, None, None]


def weight_words(datapath: Datapath, weights: Complex) -> NDArray[np.int32]:
    """Float weights `[..., chain]`, scaled to fill the `weight` format."""
    parts = split(weights)
    scale = (2 ** datapath.fraction("weight") - 1) / abs(parts).max(axis=(-1, -2), keepdims=True)
    return np.rint(parts * scale).astype(np.int32)


def phase_table(datapath: Datapath, shifter: Shifter) -> PhaseTable:
    """The firmware's table for what it believes of `shifter`."""
    if shifter.believed is None:
        return PhaseTable.continuous()
    if shifter.even:
        return PhaseTable.even(datapath, len(shifter.believed))
    words = np.rint(split(shifter.believed) * 2 ** datapath.fraction("phasor"))
    return PhaseTable.measured(datapath, words.astype(np.int64))
