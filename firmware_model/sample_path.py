"""Samples from the ports to the combiner's output: wᴴ Fᴴ Sᵀ x.

No block keeps state from one sample to the next, so any split of a buffer gives the same bits.
"""

import numpy as np
from numpy.typing import NDArray

from firmware_model.datapath import Datapath, kernel_table
from firmware_model.formats import FirmwareError
from firmware_model.jit import kernel
from firmware_model.narrowing import count, narrow_vector
from firmware_model.phase_table import PhaseTable
from firmware_model.signals import ADC, COMBINED, FRACTION, WEIGHT, Wide, Words, int64

_CHUNK = 512
MAX_GAIN_SHIFT = 16


def conjugate_product(datapath: Datapath, a: NDArray[np.integer], b: NDArray[np.integer]) -> Wide:
    """conj(a) · b, exactly, for arrays whose last axis is (re, im)."""
    a, b = a.astype(np.int64), b.astype(np.int64)
    re = a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]
    im = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    datapath.count(4 * re.size)
    return np.stack([re, im], axis=-1)


def switch_matrix(samples: NDArray[np.integer], ports: NDArray[np.integer]) -> NDArray[np.integer]:
    """Sᵀx: `port_sample` words `[sample, N, 2]` to `[sample, P, 2]`."""
    if np.min(ports) < 0 or np.max(ports) >= samples.shape[1]:
        raise FirmwareError(f"A port is outside 0 to {samples.shape[1] - 1}.")
    return samples[:, ports]


def phase_network(
    datapath: Datapath, paths: NDArray[np.integer], table: PhaseTable, codes: NDArray[np.integer]
) -> Wide:
    """Fᴴx, exactly: `[sample, P, 2]` to `[sample, chain, 2]`. Fraction bits add up."""
    paths = datapath.checked("port_sample", paths)
    datapath.check_size(paths.shape[1], 0)
    re, im = np.moveaxis(table.lookup(datapath, codes), -1, 0)
    if re.shape != (paths.shape[1], 2):
        raise FirmwareError(f"{paths.shape[1]} paths need codes of shape [{paths.shape[1]}, 2].")
    # Each conjugate entry of F as a real 2 × 2 block: [path, part in, chain, part out].
    blocks = np.stack([np.stack([re, -im], axis=-1), np.stack([im, re], axis=-1)], axis=1)
    datapath.count(4 * paths.size)
    return np.tensordot(paths, blocks, 2)


def adc(datapath: Datapath, chains: Wide, gain_shift: int) -> Words:
    """The phase network's output times 2**gain_shift, as `adc` words."""
    if abs(gain_shift) > MAX_GAIN_SHIFT:
        raise FirmwareError(f"The gain shift is at most ±{MAX_GAIN_SHIFT}, not {gain_shift}.")
    fraction = datapath.fraction("port_sample") + datapath.fraction("phasor")
    return datapath.narrow("adc", chains, fraction - datapath.fraction("adc") - gain_shift)


@kernel
def _combine(dp: Wide, words: Words, w: Words, out: Words) -> None:
    acc, chunk = np.empty((2, _CHUNK), np.int64), np.empty((2, _CHUNK), np.int32)
    shift = dp[ADC, FRACTION] + dp[WEIGHT, FRACTION] - dp[COMBINED, FRACTION]
    a, b, c, d = int64(w[0, 0]), int64(w[0, 1]), int64(w[1, 0]), int64(w[1, 1])
    for start in range(0, len(out) // 2, _CHUNK):
        n = min(_CHUNK, len(out) // 2 - start)
        y, z = words[4 * start :], out[2 * start :]
        for j in range(n):
            acc[0, j] = a * y[4 * j] + b * y[4 * j + 1] + c * y[4 * j + 2] + d * y[4 * j + 3]
            acc[1, j] = a * y[4 * j + 1] - b * y[4 * j] + c * y[4 * j + 3] - d * y[4 * j + 2]
        narrow_vector(dp, COMBINED, acc, n, shift, chunk)
        for j in range(n):
            z[2 * j], z[2 * j + 1] = chunk[0, j], chunk[1, j]
        count(dp, 8 * n)


def combine(datapath: Datapath, words: NDArray[np.integer], weights: NDArray[np.integer]) -> Words:
    """wᴴy: `adc` words `[sample, chain, 2]` and weights `[chain, 2]` to `combined` words."""
    words, weights = datapath.checked("adc", words), datapath.checked("weight", weights)
    if words.shape[1:] != (2, 2) or weights.shape != (2, 2):
        raise FirmwareError("The combiner takes words [sample, 2, 2] and weights [2, 2].")
    out = np.empty((len(words), 2), np.int32)
    _combine(kernel_table(datapath), words.reshape(-1), weights, out.reshape(-1))
    return out
