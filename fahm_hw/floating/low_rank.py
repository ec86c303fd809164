"""Backward elimination in O(NU) a step.

σ²B⁻¹ = I − WWᴴ, with W the port rows of an orthonormal basis of [σI; G], and r = σ²B⁻¹h.
Dropping port i, with w its row of W, y = Wwᴴ and c = 1 − ‖w‖², is Potter's square-root update:

    r ← r + y·rᵢ/c,    W ← W + y·w / (√c + c).

Its error grows with the condition number of B, where an update of (GᴴG + σ²I)⁻¹ has the square.
"""

import numpy as np

from fahm_hw.floating.equations import Complex, Indices, Real
from firmware_model.jit import float_inner, kernel

_ORTHOGONALIZE_TWICE = 3e6
"""Above this ratio of interference to noise, one Gram-Schmidt pass is not accurate enough."""
_LEAST_FREEDOM = 1e-15


@float_inner
def _project_out(w: Real, columns: int, x: Real, n: int) -> None:
    for k in range(columns):
        re = im = 0.0
        for j in range(n):
            re += w[k, 0, j] * x[0, j] + w[k, 1, j] * x[1, j]
            im += w[k, 0, j] * x[1, j] - w[k, 1, j] * x[0, j]
        for j in range(n):
            x[0, j] -= w[k, 0, j] * re - w[k, 1, j] * im
            x[1, j] -= w[k, 0, j] * im + w[k, 1, j] * re


@float_inner
def _factor(channel: Complex, noise_power: float, w: Real, r: Real) -> None:
    ports, users = channel.shape
    total = 0.0
    for k in range(users):
        x = w[k] if k < users - 1 else r
        user = (k + 1) % users
        for j in range(ports):
            x[0, j], x[1, j] = channel[j, user].real, channel[j, user].imag
            total += x[0, j] ** 2 + x[1, j] ** 2
        for j in range(ports, x.shape[1]):
            x[0, j] = x[1, j] = 0.0
    for k in range(users):
        x, n = w[k] if k < users - 1 else r, ports + k + 1
        for _ in range(2 if total > _ORTHOGONALIZE_TWICE * noise_power else 1):
            _project_out(w, k, x, n)
        if k < users - 1:
            x[0, ports + k] = np.sqrt(noise_power)
            norm = 0.0
            for j in range(n):
                norm += x[0, j] ** 2 + x[1, j] ** 2
            norm = 1 / np.sqrt(norm)
            for j in range(n):
                x[0, j] *= norm
                x[1, j] *= norm


@float_inner
def _eliminate(
    w: Real,
    r: Real,
    y: Real,
    z: Real,
    free: Real,
    ports: Indices,
    n: int,
    keep: int,
    exact: bool,
    ranks: Indices,
) -> None:
    width = len(w)
    for j in range(n):
        free[j], ports[j] = 1.0, j
    if exact:
        for k in range(width):
            for j in range(n):
                free[j] -= w[k, 0, j] ** 2 + w[k, 1, j] ** 2
    while n > keep:
        i, least = 0, np.inf
        for j in range(n):
            score = (r[0, j] ** 2 + r[1, j] ** 2) / max(free[j], _LEAST_FREEDOM)
            if score <= least and (score < least or ports[j] < ports[i]):
                i, least = j, score
        n -= 1
        ranks[ports[i]] = n
        c = 1.0
        for k in range(width):
            z[0, k], z[1, k] = w[k, 0, i], w[k, 1, i]
            c -= z[0, k] ** 2 + z[1, k] ** 2
            w[k, 0, i], w[k, 1, i] = w[k, 0, n], w[k, 1, n]
        c = max(c, _LEAST_FREEDOM)
        re, im = r[0, i] / c, r[1, i] / c
        r[0, i], r[1, i], ports[i], free[i] = r[0, n], r[1, n], ports[n], free[n]
        for j in range(n):
            y[0, j] = y[1, j] = 0.0
        for k in range(width):
            a, b = z[0, k], z[1, k]
            for j in range(n):
                y[0, j] += w[k, 0, j] * a + w[k, 1, j] * b
                y[1, j] += w[k, 1, j] * a - w[k, 0, j] * b
        for j in range(n):
            r[0, j] += y[0, j] * re - y[1, j] * im
            r[1, j] += y[0, j] * im + y[1, j] * re
        if exact:
            for j in range(n):
                free[j] -= (y[0, j] ** 2 + y[1, j] ** 2) / c
        g = 1 / (np.sqrt(c) + c)
        for k in range(width):
            a, b = z[0, k] * g, z[1, k] * g
            for j in range(n):
                w[k, 0, j] += y[0, j] * a - y[1, j] * b
                w[k, 1, j] += y[0, j] * b + y[1, j] * a


@kernel
def _run(
    channels: Complex, noise: Real, keep: Indices, exact: bool, ranks: Indices, first: Real
) -> None:
    _, n, users = channels.shape
    w, r, y = np.empty((users - 1, 2, n + users)), np.empty((2, n + users)), np.empty((2, n))
    z, free, ports = np.empty((2, users)), np.empty(n), np.empty(n, np.int64)
    for trial in range(len(channels)):
        _factor(channels[trial], noise[trial], w, r)
        for j in range(n):
            first[trial, j, 0], first[trial, j, 1] = r[0, j], r[1, j]
        _eliminate(w, r, y, z, free, ports, n, keep[trial], exact, ranks[trial])


def eliminate(
    channels: Complex, noise_power: Real, keep: Indices, exact: bool = False
) -> tuple[Indices, Complex]:
    """Drop ports from `[trial, port, user]` until `keep[trial]` remain.

    The rule is least |vᵢ|², or with `exact` least SINR drop; ties go to the lowest port.
    Returns ranks `[trial, port]`, such that `ranks < P` marks the set of any P ≥ `keep`,
    and σ²B⁻¹h over all ports.
    """
    ranks, first = np.zeros(channels.shape[:2], np.int64), np.empty((*channels.shape[:2], 2))
    _run(channels, noise_power, keep, exact, ranks, first)
    return ranks, first.view(np.complex128)[..., 0]
