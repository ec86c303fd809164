"""A scenario's channels, drawn from its model or read from its files."""

import hashlib
import math
from collections.abc import Iterator

import numpy as np

from fahm_hw import limits
from fahm_hw.channel_models import (
    Geometric,
    Rayleigh,
    complex_normal,
    correlation_matrix,
    grid_positions,
)
from fahm_hw.errors import InputError
from fahm_hw.floating.equations import Complex, Real
from fahm_hw.scenario import Scenario, ScenarioLike, load_scenario
from fahm_hw.settings import Aperture, Coupling

_CHANNEL_STREAM, _ESTIMATE_STREAM = range(2)
_BATCH_TRIALS = 64
_BATCH_GAINS = 2**19
_BATCH_COVARIANCES = 2**23
_LARGEST_GAIN = 1e30


def checked_channels(channel: object) -> Complex:
    """A caller's array as contiguous `[trial, port, user]`; `[port, user]` is one trial."""
    try:
        array = np.asarray(channel)
    except ValueError:
        raise InputError("A channel's rows must all have the same length.") from None
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(f"A channel is [trial, port, user], and not empty: this is {array.shape}.")
    if array.dtype.kind != "c":
        raise InputError(f"A channel is complex, and this one is {array.dtype}: phases are needed.")
    limits.check_limit("ports", array.shape[-2], limits.MAX_PORTS)
    limits.check_limit("users", array.shape[-1], limits.MAX_USERS)
    array = np.require(array.reshape(-1, *array.shape[-2:]), np.complex128, ["C", "W"])
    parts = array.view(np.float64)
    if not -_LARGEST_GAIN < parts.min() <= parts.max() < _LARGEST_GAIN:
        raise InputError(f"The channel holds NaN, infinity or values above {_LARGEST_GAIN:g}.")
    return array


def wanted_first(channels: np.ndarray, user: int) -> np.ndarray:
    """`[trial, port, user, ...]` with `user` moved to column 0 and the others in their order."""
    users = channels.shape[2]
    if user >= users:
        raise InputError(f"There is no user {user}: the channel has users 0 to {users - 1}.")
    if user == 0:
        return channels
    return channels.take([user, *range(user), *range(user + 1, users)], axis=2)


def batch_trials(ports: int, users: int, paths: int = 1) -> int:
    """How many trials to work on at once, so that memory stays bounded."""
    fit = min(_BATCH_GAINS // (max(ports, paths) * users), _BATCH_COVARIANCES // ports**2)
    return max(min(_BATCH_TRIALS, fit), 1)


def _layout(aperture: Aperture) -> tuple[Real, tuple[int, int] | None]:
    if aperture.positions is not None:
        from fahm_hw.files.positions import read_positions

        return read_positions(aperture.positions, aperture.frequency), None
    limits.check_limit("ports", math.prod(aperture.grid), limits.MAX_PORTS)
    grid, size = (*aperture.grid, 1), (*aperture.size, 0.0)
    return grid_positions((grid[0], grid[1]), (size[0], size[1])), (grid[0], grid[1])


def _coupling(coupling: Coupling, positions: Real | None, ports: int) -> Complex | None:
    if coupling.model == "none":
        return None
    from fahm_hw.coupling import dipole_coupling, touchstone_coupling
    from fahm_hw.files.matrices import read_matrix

    if coupling.file is None:
        if positions is None:
            raise InputError("Dipole coupling needs the ports' positions: add an [aperture].")
        return dipole_coupling(positions, coupling.termination)
    if coupling.model == "touchstone":
        matrix = touchstone_coupling(coupling.file, coupling.frequency or 0, coupling.termination)
    else:
        matrix = read_matrix(coupling.file, coupling.variable)
    if len(matrix) != ports:
        raise InputError(f"{coupling.file} has {len(matrix)} ports, and the aperture has {ports}.")
    return matrix


class ChannelSource:
    """Numbered trials. A trial depends on the seed and its number, never on who asks or when."""

    def __init__(self, scenario: Scenario) -> None:
        spec, aperture = scenario.channel, scenario.aperture
        self.seed = scenario.seed
        self.positions: Real | None
        self.positions, grid = (None, None) if aperture is None else _layout(aperture)
        self._origin: Complex | Geometric | Rayleigh
        if spec.files:
            from fahm_hw.files.channels import read_channels

            self._origin = checked_channels(read_channels(spec.files, spec.axes, spec.variable))
            _, self.ports, self.users = self._origin.shape
            self._check_against(scenario)
        elif self.positions is None or scenario.users is None:
            raise InputError(
                "The scenario needs a preset, or users and an [aperture], or channel files. "
                "`fahm init scenario` prints an example."
            )
        else:
            self.ports, self.users = len(self.positions), scenario.users
            if spec.model == "geometric":
                self._origin = Geometric(self.positions, grid, self.users, spec.rice_db, spec.paths)
            else:
                correlation = correlation_matrix(self.positions, spec.correlation)
                self._origin = Rayleigh(correlation, self.users)
        self._coupling = _coupling(scenario.coupling, self.positions, self.ports)
        self.batch_size = batch_trials(self.ports, self.users, spec.paths)

    def _check_against(self, scenario: Scenario) -> None:
        ports = None if self.positions is None else len(self.positions)
        for what, stated, found in (
            ("ports", ports, self.ports),
            ("users", scenario.users, self.users),
        ):
            if stated not in (None, found):
                raise InputError(
                    f"The scenario has {stated} {what} and its channel files have {found}. "
                    "Check the axes."
                )

    @property
    def available(self) -> int | None:
        """The trials that the files hold; None for a model, which has no end."""
        return len(self._origin) if isinstance(self._origin, np.ndarray) else None

    def trial_count(self, asked: int | None, default: int) -> int:
        """`asked`, checked; if None, all that the files hold, or `default` for a model."""
        if asked is None:
            return self.available or default
        limits.check_count("trials", asked, limits.MAX_TRIALS)
        if self.available is not None and asked > self.available:
            raise InputError(
                f"The channel files hold {self.available} trials, not {asked}. "
                "Ask for fewer, or name more files."
            )
        return int(asked)

    def batches(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        """(first, count) of each batch from `first` to `stop`. The cuts are always the same."""
        while first < stop:
            end = min((first // self.batch_size + 1) * self.batch_size, stop)
            yield first, end - first
            first = end

    def digest(self) -> str | None:
        """A checksum of the channels that were read from files."""
        if not isinstance(self._origin, np.ndarray):
            return None
        return hashlib.sha256(self._origin.data).hexdigest()

    def _batch(self, index: int) -> Complex:
        if isinstance(self._origin, np.ndarray):
            channels = self._origin[index * self.batch_size : (index + 1) * self.batch_size]
        else:
            rng = np.random.default_rng([self.seed, _CHANNEL_STREAM, index])
            channels = self._origin.draw(rng, self.batch_size)
        return channels if self._coupling is None else self._coupling @ channels

    def draw(self, first: int, count: int) -> Complex:
        """Trials `first` onwards, `[trial, port, user]`."""
        start, offset = divmod(first, self.batch_size)
        batches = [self._batch(i) for i in range(start, (first + count - 1) // self.batch_size + 1)]
        joined = batches[0] if len(batches) == 1 else np.concatenate(batches)
        return joined[offset : offset + count]

    def unit_errors(self, first: int, count: int) -> Complex:
        """CN(0, 1) for each gain of a batch that starts at trial `first`."""
        rng = np.random.default_rng([self.seed, _ESTIMATE_STREAM, first])
        return complex_normal(rng, count, self.ports, self.users)


def draw_channels(
    scenario: ScenarioLike = "handset", trials: int = 1, **overrides: object
) -> Complex:
    """The first `trials` channels of a scenario, `[trial, port, user]`, as its studies see them."""
    source = ChannelSource(load_scenario(scenario, **overrides))
    trials = source.trial_count(trials, 1)
    limits.check_limit(
        "channel values", trials * source.ports * source.users, limits.MAX_CHANNEL_VALUES
    )
    return source.draw(0, trials)
