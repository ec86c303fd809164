"""The transmitted waveform: a preamble and a frame, pulse-shaped, to be played in a loop.

The signal sits one symbol rate above the LO. DC, LO leakage and the I/Q image then fall outside
the matched filter, and the radio's DC tracking cannot touch the pilots.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

SAMPLES_PER_SYMBOL = 8
ROLL_OFF = 0.35
BACKOFF_DB = 15.0
"""Mean power below a full-scale tone."""
_PREAMBLE_STREAM = 0x5052454D
"""Keeps the preamble apart from any payload that is drawn from a small seed."""


def pulse_spectrum(frequency: NDArray[np.float64]) -> NDArray[np.float64]:
    """The root-raised-cosine response at `frequency`, in cycles a symbol."""
    into_edge = (abs(frequency) - (1 - ROLL_OFF) / 2) / ROLL_OFF
    return np.sin(np.pi / 2 * (1 - np.clip(into_edge, 0, 1)))


def shortest_preamble(sources: int) -> int:
    """The symbols needed to find a frame and tell its sources apart."""
    return max(256, 8 * sources)


def preamble_length(sources: int, frame_length: int) -> int:
    """It grows with the frame, to count the carrier's whole turns from one preamble to the next."""
    return max(shortest_preamble(sources), frame_length // 8)


def make_preamble(sources: int, frame_length: int, seed: int = 0) -> NDArray[np.complex128]:
    """Random QPSK, `[source, symbol]`."""
    rng = np.random.default_rng([_PREAMBLE_STREAM, seed])
    quadrants = rng.integers(4, size=(sources, preamble_length(sources, frame_length)))
    return np.exp(0.5j * np.pi * (quadrants + 0.5))


def modulate(symbols: NDArray[np.complex128]) -> tuple[NDArray[np.complex128], float]:
    """One period `[source, sample]` for unit-power `symbols`, with full scale at magnitude 1.

    Also returns the amplitude used, relative to `BACKOFF_DB`: below 1 where a peak would clip.
    """
    count = symbols.shape[1]
    bins = np.arange(-count, count)
    spectrum = np.zeros((len(symbols), SAMPLES_PER_SYMBOL * count), np.complex128)
    spectrum[:, count + bins] = fft.fft(symbols)[:, bins] * pulse_spectrum(bins / count)
    samples = fft.ifft(spectrum) * SAMPLES_PER_SYMBOL * math.pow(10, -BACKOFF_DB / 20)
    scale = 1 / max(1.0, float(abs(samples).max()))
    return samples * scale, scale


def to_words(samples: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Whole 16-bit DAC words. An AD936x drops the low four bits, so these are left at zero."""
    return 16 * np.rint(samples * 2047)
