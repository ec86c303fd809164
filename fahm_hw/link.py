"""The SINR that given ports, codes and weights reach through the real front end."""

import numpy as np
from numpy.typing import ArrayLike

from fahm_hw.floating.equations import Real, hermitian, quotient, squared
from fahm_hw.parts import SWITCHES
from fahm_hw.receiver import Designs, Knowledge
from fahm_hw.scenario import Scenario
from fahm_hw.shifters import Shifter
from rigs.adc import Adc
from rigs.front_end import FrontEnd, Impairments


def make_front_end(scenario: Scenario, shifter: Shifter) -> FrontEnd:
    """The hardware of a scenario."""
    stated, bits = scenario.impairments, scenario.receiver.adc_bits
    flaws = stated.model_dump(
        exclude_none=True, exclude={"switch", "adc_backoff_db", "estimate_error"}
    )
    if stated.switch is not None:
        flaws = {f"switch_{k}": v for k, v in SWITCHES[stated.switch]._asdict().items()} | flaws
    adc = Adc(bits if isinstance(bits, int) else None, stated.adc_backoff_db)
    return FrontEnd(shifter.actual, Impairments(**flaws), adc, shifter.states)


def link_sinr(
    front_end: FrontEnd, truth: Knowledge, designs: Designs, seed: int = 0, unit: ArrayLike = 0
) -> Real:
    """The SINR at the combiner's output in each trial. `seed` and `unit` fix the parts' errors."""
    channels, noise_power = truth.channels, truth.noise_power
    network = front_end.matrix(channels.shape[1], designs.ports, designs.codes, seed, unit)
    gains, chain_noise = hermitian(network) @ channels, front_end.chain_noise(noise_power)
    power = squared(gains).sum(axis=2) + noise_power * squared(network).sum(axis=1) + chain_noise
    adc_gain, adc_noise = front_end.adc.mean_effect(power)
    weights = designs.weights * adc_gain
    received = squared(weights.conj()[:, None] @ gains)[:, 0]
    noise = noise_power * squared(network @ weights[..., None]).sum(axis=(1, 2))
    noise += (squared(weights) * chain_noise + squared(designs.weights) * adc_noise).sum(axis=1)
    return quotient(received[:, 0], np.sum(received[:, 1:], axis=1) + noise)
