"""A scenario's receiver, float or fixed: from channels to ports, codes and weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import firmware_model
from fahm_hw.errors import InputError
from fahm_hw.floating import exhaustive
from fahm_hw.floating.cuma import Cuma
from fahm_hw.floating.equations import Complex, Indices, Real, hybrid_phases, sinr, working_noise
from fahm_hw.floating.greedy import rows, set_sinr
from fahm_hw.floating.quantizer import nearest_codes, quantize
from fahm_hw.floating.selection import select
from fahm_hw.scenario import Scenario
from fahm_hw.shifters import Shifter
from fahm_hw.words import (
    channel_values,
    channel_words,
    joined,
    make_datapath,
    phase_table,
    split,
    weight_words,
)
from firmware_model import ChannelWords, FirmwareError, PhaseTable, Registers
from firmware_model.selection import SELECTORS as FIXED_SELECTORS
from rigs.adc import IDEAL_WORD_BITS


@dataclass(frozen=True)
class Designs:
    """Decisions for a batch of channels."""

    ports: Indices
    """`[trial, P]`; -1 marks an unused path."""
    codes: Indices
    """`[trial, P, chain]`."""
    weights: Complex
    """`[trial, chain]`, at any scale; from the fixed model, its words."""


@dataclass(frozen=True)
class Knowledge:
    """What a receiver knows of a batch of channels, with the wanted user first."""

    channels: Complex
    noise_power: float
    words: ChannelWords | None = None
    """The same as `channel` words, when those came first."""

    @classmethod
    def from_words(cls, words: ChannelWords) -> "Knowledge":
        """What the estimator learnt."""
        return cls(channel_values(words), 1.0, words)


class Receiver:
    """The receiver of a scenario, for an aperture of `ports` ports and `users` users."""

    def __init__(
        self,
        scenario: Scenario,
        shifter: Shifter,
        ports: int,
        users: int,
        adc_bits: int | None = None,
    ) -> None:
        self.settings = settings = scenario.receiver
        self.shifter, self.fixed = shifter, settings.model == "fixed"
        self._cuma = Cuma(settings.cuma_rho, settings.cuma_max_ports)
        self._in_firmware = self.fixed and settings.selector in FIXED_SELECTORS
        if self.fixed and isinstance(settings.selector, str) and not self._in_firmware:
            raise InputError(f"{settings.selector} exists only in float. Add --model float.")
        if (settings.keep or 0) > ports and settings.selector not in ("slow-fama", "cuma"):
            raise InputError(
                f"Cannot keep {settings.keep} ports: there are only {ports}. Lower --ports."
            )
        if scenario.user >= users:
            raise InputError(f"There is no user {scenario.user}: the users are 0 to {users - 1}.")
        if settings.selector == "exhaustive" and settings.keep:
            exhaustive.check_size(ports, settings.keep)
        if adc_bits is None:
            adc_bits = settings.adc_bits if isinstance(settings.adc_bits, int) else IDEAL_WORD_BITS
        self.datapath = make_datapath(settings.word_bits, adc_bits, scenario.formats)
        if self.fixed:
            try:
                self.datapath.check_size(ports, users)
            except FirmwareError as error:
                raise InputError(str(error)) from None

    @cached_property
    def table(self) -> PhaseTable:
        """The firmware's phase table."""
        return phase_table(self.datapath, self.shifter)

    def words(self, known: Knowledge) -> ChannelWords:
        """The firmware's input."""
        return known.words or channel_words(self.datapath, known.channels, known.noise_power)

    def select(self, known: Knowledge) -> Indices:
        """Rising port numbers `[trial, P]`; -1 fills the shorter rows."""
        keep, selector = self.settings.keep, self.settings.selector
        if self._in_firmware:
            keep = 1 if selector == "slow-fama" else keep
            return firmware_model.select_ports(self.datapath, self.words(known), keep, selector)
        return self.select_in_float(known)

    def select_in_float(self, known: Knowledge) -> Indices:
        """`select` as the float model does it."""
        settings = self.settings
        return select(
            known.channels, known.noise_power, settings.keep, settings.selector, self._cuma
        )

    def quantize(self, known: Knowledge, ports: Indices) -> Designs:
        """Codes and weights for `ports`."""
        settings, table = self.settings, self.shifter.believed
        if self.fixed:
            words = firmware_model.quantize(
                self.datapath,
                self.words(known),
                ports,
                self.table,
                settings.quantizer,
                settings.effort,
            )
            return Designs(ports, words.codes, joined(words.weights))
        weights = np.ones((len(ports), 2), np.complex128)
        if settings.selector == "cuma":  # Its t is its own: better weights would not be CUMA.
            t = rows(self._cuma.combiner(known.channels[..., 0]), ports)
            return Designs(ports, nearest_codes(hybrid_phases(t), table), weights)
        codes, sizes = np.zeros((*ports.shape, 2), np.int64), (ports >= 0).sum(axis=1)
        chosen = rows(known.channels, ports)
        noise = working_noise(chosen, known.noise_power)
        effort = settings.effort if settings.quantizer == "search" else None
        for size in np.unique(sizes):
            group = sizes == size
            codes[group, :size], weights[group] = quantize(
                chosen[group, :size], noise[group], table, effort
            )
        return Designs(ports, codes, weights)

    def design(self, known: Knowledge) -> Designs:
        """Select, then quantize."""
        return self.quantize(known, self.select(known))

    def ideal_sinr(self, truth: Knowledge, ports: Indices) -> Real:
        """The SINR of `ports` with ideal phases and perfect parts."""
        channels, noise_power = truth.channels, truth.noise_power
        if self.settings.selector == "cuma":
            return sinr(channels, noise_power, self._cuma.combiner(channels[..., 0]))
        return set_sinr(channels, noise_power, ports)

    def registers(self, designs: Designs, trial: int) -> Registers:
        """The register words of one trial. Float weights are rounded to fit them."""
        used, weights = designs.ports[trial] >= 0, designs.weights[trial]
        words = (
            split(weights).astype(np.int32) if self.fixed else weight_words(self.datapath, weights)
        )
        return Registers(designs.ports[trial, used], designs.codes[trial, used], words)
