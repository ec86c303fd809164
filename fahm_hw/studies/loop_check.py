"""What the formats cost in the parts of the closed loop that studies skip.

The estimator and the output path are each held against the default long words on the very same
captures and ports, so that neither noise nor a near-tie in selection enters the difference.
"""

from collections.abc import Iterator
from contextlib import closing
from functools import cache

import numpy as np

from fahm_hw.channels import wanted_first
from fahm_hw.floating.equations import Indices, best_combiner, decibels, sinr
from fahm_hw.floating.greedy import rows
from fahm_hw.loop import Loop, measured_sinr_db
from fahm_hw.receiver import Knowledge
from fahm_hw.words import channel_values, joined, phase_table
from firmware_model import Datapath, Estimator, demodulate
from firmware_model.signals import Words
from rigs import Setting, SimulatedRig


def _estimates(
    loop: Loop, rig: SimulatedRig, datapaths: tuple[Datapath, ...], reference: int
) -> Iterator[np.ndarray]:
    @cache
    def once(ports: tuple[int, ...], codes: tuple[int, ...]) -> Words:
        return rig.capture(Setting(np.array(ports), np.reshape(codes, (-1, 2))), payload=False)

    def capture(ports: Indices, codes: Indices) -> Words:
        return once(tuple(ports), tuple(codes.flat))

    for datapath in datapaths:
        table = phase_table(datapath, loop.shifter)
        estimator = Estimator(datapath, table, loop.pilots, loop.source.ports, rig.info.max_delay)
        words = estimator.sound(capture, reference).channel
        yield wanted_first(channel_values(words), loop.scenario.user)


def loop_losses(loop: Loop, blocks: int) -> dict[str, float]:
    """Mean SINR loss in dB of the `estimator`, and of the `output` path from ADC to symbol."""
    scenario, receiver = loop.scenario, loop.receiver
    formats, pilots = receiver.datapath.formats, loop.pilots
    own = Datapath(overrides=formats)
    long = Datapath(overrides={"adc": formats["adc"]})
    # The weights are the design's, so their words must mean the same on both sides.
    long_output = Datapath(overrides={name: formats[name] for name in ("adc", "weight")})
    sent, losses = loop.setup.frame.payload[scenario.user], []
    with closing(SimulatedRig(loop.setup)) as rig:
        for index, channel in enumerate(loop.channels(blocks)):
            rig.start_block(index, channel, scenario.noise_power)
            strongest = int(np.linalg.norm(channel, axis=1).argmax())
            exact, rough = _estimates(loop, rig, (long, own), strongest)
            designs = receiver.design(Knowledge(exact, 1.0))
            best, reached = (
                decibels(sinr(rows(exact, designs.ports), 1.0, best_combiner(known, 1.0)))[0]
                for known in (rows(exact, designs.ports), rows(rough, designs.ports))
            )

            registers = receiver.registers(designs, 0)
            words = rig.capture(Setting(registers.ports, registers.codes), payload=True)
            inputs = pilots, words, registers.weights, scenario.user, rig.info.max_delay
            clean, measured = (
                measured_sinr_db(joined(demodulate(datapath, *inputs).symbols), sent)
                for datapath in (long_output, own)
            )
            losses.append((best - reached, clean - measured))
    return dict(zip(("estimator", "output"), np.mean(losses, axis=0).tolist(), strict=True))
