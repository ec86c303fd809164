"""Textbook formulas, written apart from the product, to hold it against."""

import itertools

import numpy as np


def gaussian(seed, *shape):
    rng = np.random.default_rng(seed)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def as_complex(words):
    words = np.asarray(words, float)
    return words[..., 0] + 1j * words[..., 1]


def best_t(channel, noise):
    """The ridge regression's residual, by SVD, so that it holds at any SNR."""
    h, g = channel[:, 0], channel[:, 1:]
    if not g.size:
        return h
    u, s, _ = np.linalg.svd(g)
    levels = np.append(s**2, np.zeros(len(h) - len(s)))
    return u @ (u.conj().T @ h / (levels + noise))


def sinr_db(channel, noise, t=None):
    t = best_t(channel, noise) if t is None else t
    powers = abs(t.conj() @ channel) ** 2
    return 10 * np.log10(powers[0] / (powers[1:].sum() + noise * np.vdot(t, t).real))


def design_sinr_db(channel, noise, design, table):
    """The SINR of one entry of `designs`, from its words alone."""
    t = table(np.array(design["codes"])) @ as_complex(design["weights"])
    return sinr_db(channel[design["ports"]], noise, t)


def even(bits):
    return lambda codes: np.exp(2j * np.pi * codes / 2**bits)


def best_sinr_db_for(channel, noise, shifts):
    """With the best weights for each F in `shifts`, `[..., P, 2]`."""
    seen = shifts.conj().swapaxes(-1, -2)
    a, b = seen @ channel[:, :1], channel[:, 1:] @ channel[:, 1:].conj().T
    q = seen @ (b + noise * np.eye(len(channel))) @ shifts
    ratio = (a.conj().swapaxes(-1, -2) @ np.linalg.pinv(q, 1e-11, hermitian=True) @ a).real
    return 10 * np.log10(ratio[..., 0, 0])


def best_quantized_db(channel, noise, bits):
    """The true optimum. A column's common phase is free, so the first port keeps code 0."""
    rest = np.array(list(itertools.product(range(2**bits), repeat=2 * len(channel) - 2)))
    codes = np.pad(rest, ((0, 0), (2, 0))).reshape(len(rest), -1, 2)
    return best_sinr_db_for(channel, noise, even(bits)(codes)).max()


def select(channel, noise, keep, selector):
    """Each selector straight from its definition."""
    everyone = list(range(len(channel)))

    def worth(ports):
        return sinr_db(channel[list(ports)], noise)

    if selector == "exhaustive":
        return list(max(itertools.combinations(everyone, keep), key=worth))
    if selector in ("dc", "slow-fama"):
        return sorted(
            sorted(everyone, key=lambda i: -worth([i]))[: keep if selector == "dc" else 1]
        )
    if selector == "ips":
        ports = []
        while len(ports) < keep:
            ports.append(max(set(everyone) - set(ports), key=lambda i: worth([*ports, i])))
        return sorted(ports)
    ports = everyone
    while len(ports) > keep:
        if selector == "geport":
            del ports[abs(best_t(channel[ports], noise)).argmin()]
        else:
            ports.remove(max(ports, key=lambda i: worth([p for p in ports if p != i])))
    return ports
