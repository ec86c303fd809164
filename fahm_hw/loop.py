"""The closed loop, once a coherence block: sound, estimate, select, quantize, capture, combine.

It is the same on every rig. The receiver sees ADC words alone; the true channel only scores it.
"""

import dataclasses
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fahm_hw.channels import ChannelSource, wanted_first
from fahm_hw.floating.equations import Complex, Indices, decibels, squared
from fahm_hw.frames import make_frame, make_pilots, payload_bits
from fahm_hw.link import link_sinr, make_front_end
from fahm_hw.receiver import Designs, Knowledge, Receiver
from fahm_hw.scenario import Scenario
from fahm_hw.shifters import make_shifter, read_part
from fahm_hw.words import joined
from firmware_model import Estimator, Registers, demodulate
from firmware_model.signals import Words
from rigs.front_end import FrontEnd
from rigs.protocol import Rig, Setting, Setup


@dataclass(frozen=True)
class Block:
    """What happened in one coherence block."""

    index: int
    registers: Registers
    measured_sinr_db: float
    """From the received symbols."""
    predicted_sinr_db: float
    """Of the register words on the true channel; on the estimate where no truth is known."""
    reference_sinr_db: float
    """Of the float receiver with ideal phases, on that same channel."""
    evm_percent: float
    ber: float
    sounding_captures: int
    sounding_time_s: float
    """Air time and settling; a host's delays come on top."""
    sounding_multiplies: int
    clipped_samples: int
    symbols_crc32: int
    """Of the firmware's output words, I then Q as little-endian int32: equal bits, equal sum."""
    symbols: Complex

    def to_json(self) -> dict[str, Any]:
        """All but the symbols, as JSON values."""
        registers = self.registers
        figures = {k: v for k, v in vars(self).items() if isinstance(v, int | float)}
        return figures | {
            "ports": registers.ports.tolist(),
            "codes": registers.codes.tolist(),
            "weights": registers.weights.tolist(),
            "registers": registers.pack().tolist(),
        }


def measured_sinr_db(received: Complex, sent: Complex) -> float:
    """Fit one gain to the known symbols; what is left is interference and noise."""
    wanted = sent * (np.vdot(sent, received) / np.vdot(sent, sent))
    rest = max(squared(received - wanted).sum(), 1e-30)
    return float(decibels(squared(wanted).sum() / rest))


class Loop:
    """A scenario made ready to run. Bad input is refused here, before any rig is touched."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.source = scenario, ChannelSource(scenario)
        ports, users = self.source.ports, self.source.users
        self.shifter = make_shifter(scenario.receiver, read_part(scenario.receiver))
        self.receiver = Receiver(scenario, self.shifter, ports, users)
        self.pilots, bits = make_pilots(scenario, users), payload_bits(scenario, users)
        self._bits = bits[scenario.user]
        front_end = make_front_end(scenario, self.shifter)
        frame = make_frame(self.pilots, bits)
        self.setup = Setup(ports, frame, front_end, scenario.frame.symbol_rate, scenario.seed)

    def channels(self, count: int) -> Iterator[Complex]:
        """The channel of each block, `[port, user]`. Channel files start over when they run out."""
        source = self.source
        while count > 0:
            stop = min(count, source.available or count)
            for first, size in source.batches(0, stop):
                yield from source.draw(first, size)
            count -= stop

    def blocks(self, rig: Rig, count: int) -> Iterator[Block]:
        """Run `count` blocks on a rig that was opened with `self.setup`."""
        scenario, info, source = self.scenario, rig.info, self.source
        self.receiver = receiver = Receiver(
            scenario, self.shifter, source.ports, source.users, info.adc_bits
        )
        datapath, pilots = receiver.datapath, self.pilots
        estimator = Estimator(datapath, receiver.table, pilots, source.ports, info.max_delay)
        sent, reference_port = self.setup.frame.payload[scenario.user], 0
        capture_s = info.settle_s + (pilots.length + info.max_delay) / info.symbol_rate_hz

        def sound(ports: Indices, codes: Indices) -> Words:
            return rig.capture(Setting(ports, codes), payload=False)

        for index, channel in enumerate(self.channels(count)):
            rig.start_block(index, channel, scenario.noise_power)
            before = datapath.multiplies
            sounding = estimator.sound(sound, reference_port)
            multiplies = datapath.multiplies - before
            reference_port = sounding.strongest
            gains = wanted_first(sounding.channel.gains, scenario.user)
            known = Knowledge.from_words(dataclasses.replace(sounding.channel, gains=gains))
            registers = receiver.registers(receiver.design(known), 0)
            words = rig.capture(Setting(registers.ports, registers.codes), payload=True)
            output = demodulate(
                datapath,
                pilots,
                words,
                registers.weights,
                scenario.user,
                info.max_delay,
                scenario.frame.modulation,
            )

            truth, front_end = known, FrontEnd(self.shifter.believed)
            if info.plays_channel:
                truth = Knowledge(wanted_first(channel[None], scenario.user), scenario.noise_power)
                front_end = self.setup.front_end
            chosen = Designs(
                registers.ports[None], registers.codes[None], joined(registers.weights)[None]
            )
            predicted = link_sinr(front_end, truth, chosen, scenario.seed)
            reference = receiver.ideal_sinr(truth, receiver.select_in_float(truth))
            symbols = joined(output.symbols) / 2 ** datapath.fraction("symbol")
            adc = datapath.formats["adc"]
            yield Block(
                index=index,
                registers=registers,
                measured_sinr_db=measured_sinr_db(symbols, sent),
                predicted_sinr_db=float(decibels(predicted)[0]),
                reference_sinr_db=float(decibels(reference)[0]),
                evm_percent=float(100 * np.sqrt(squared(symbols - sent).mean())),
                ber=float((output.bits != self._bits).mean()),
                sounding_captures=sounding.captures,
                sounding_time_s=sounding.captures * capture_s,
                sounding_multiplies=multiplies,
                clipped_samples=int(
                    np.isin(words, [adc.lowest, adc.highest]).any(axis=(1, 2)).sum()
                ),
                symbols_crc32=zlib.crc32(output.symbols.astype("<i4").tobytes()),
                symbols=symbols,
            )
