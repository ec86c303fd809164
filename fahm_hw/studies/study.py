"""Several receivers tried on the same channel draws."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fahm_hw.channels import ChannelSource, wanted_first
from fahm_hw.floating.equations import Indices, Real
from fahm_hw.frames import make_pilots
from fahm_hw.link import link_sinr, make_front_end
from fahm_hw.receiver import Designs, Knowledge, Receiver
from fahm_hw.scenario import Scenario
from fahm_hw.shifters import Shifter, make_shifter, read_part
from fahm_hw.studies.tally import Tally
from rigs.front_end import FrontEnd

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class _Point:
    """A scenario made ready, with keys that are equal where two points share a stage's work."""

    scenario: Scenario
    receiver: Receiver
    front_end: FrontEnd
    error_power: float
    """Of each estimated gain."""

    @property
    def truth_key(self) -> Hashable:
        return self.scenario.snr_db, self.scenario.user

    def selection_key(self, reference: bool = False) -> Hashable:
        settings = self.scenario.receiver
        selector = (
            settings.selector if isinstance(settings.selector, str) else id(settings.selector)
        )
        ports = None if selector in ("slow-fama", "cuma") else settings.ports
        word_bits = settings.word_bits if self.receiver.fixed and not reference else None
        return self.truth_key, 0.0 if reference else self.error_power, selector, ports, word_bits

    @property
    def design_key(self) -> Hashable:
        settings, bits = self.scenario.receiver, self.receiver.shifter.bits
        if bits == "ideal":
            return self.selection_key(), bits
        effort = settings.effort if settings.quantizer == "search" else None
        return self.selection_key(), bits, effort, settings.shifter_table


class _Batch:
    """One batch of draws, and the stages already worked out on it."""

    def __init__(self, source: ChannelSource, first: int, count: int) -> None:
        self._source, self._first, self._count = source, first, count
        self._channels = source.draw(first, count)
        self._done: dict[Hashable, Any] = {}

    def _once(self, key: Hashable, work: Callable[[], _Value]) -> _Value:
        if key not in self._done:
            self._done[key] = work()
        return self._done[key]

    def _truth(self, point: _Point) -> Knowledge:
        user = point.scenario.user
        channels = self._once(("truth", user), lambda: wanted_first(self._channels, user))
        return Knowledge(channels, point.scenario.noise_power)

    def _known(self, point: _Point) -> Knowledge:
        truth = self._truth(point)
        if not point.error_power:
            return truth
        errors = self._once("errors", lambda: self._source.unit_errors(self._first, self._count))
        return Knowledge(truth.channels + np.sqrt(point.error_power) * errors, truth.noise_power)

    def _ports(self, point: _Point) -> Indices:
        key = "ports", point.selection_key()
        return self._once(key, lambda: point.receiver.select(self._known(point)))

    def _reference(self, point: _Point) -> Real:
        receiver, truth, key = point.receiver, self._truth(point), point.selection_key(True)
        ports = self._once(("ports", key), lambda: receiver.select_in_float(truth))
        return self._once(("reference", key), lambda: receiver.ideal_sinr(truth, ports))

    def _design(self, point: _Point) -> tuple[Designs, int]:
        receiver, ports = point.receiver, self._ports(point)
        if receiver.fixed:
            _ = receiver.table  # Made once, and no part of a trial's work.
        before = receiver.datapath.multiplies
        designs = receiver.quantize(self._known(point), ports)
        return designs, receiver.datapath.multiplies - before

    def tally(self, point: _Point, reference: _Point) -> Tally:
        designs, multiplies = self._once(("design", point.design_key), lambda: self._design(point))
        units = np.arange(self._first, self._first + self._count)
        sinr = link_sinr(point.front_end, self._truth(point), designs, self._source.seed, units)
        outage_se = point.scenario.outage_se
        return Tally.of(sinr, self._reference(reference), designs.ports, outage_se, multiplies)


class Study:
    """`points` are scenarios that share one channel, seed, shifter part, frame and set of formats.

    Each is compared with its own float reference, or with that of `reference` if one is given.
    Every trial is a newly built copy of the front end, with errors of its own.
    """

    def __init__(
        self, source: ChannelSource, points: Sequence[Scenario], reference: Scenario | None = None
    ) -> None:
        self.source, self.points, self._reference = source, list(points), reference
        self.part = read_part(points[0].receiver)
        _ = self._ready  # Refuses a bad point before any work is done.

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_ready"}

    def _prepare(self, scenario: Scenario) -> _Point:
        shifter, source = make_shifter(scenario.receiver, self.part), self.source
        error_power = 0.0
        if scenario.impairments.estimate_error:
            error_power = scenario.noise_power / make_pilots(scenario, source.users).length
        receiver = Receiver(scenario, shifter, source.ports, source.users)
        return _Point(scenario, receiver, make_front_end(scenario, shifter), error_power)

    @cached_property
    def _ready(self) -> list[tuple[_Point, _Point]]:
        common = self._reference and self._prepare(self._reference)
        return [(point, common or point) for point in map(self._prepare, self.points)]

    @property
    def shifters(self) -> list[Shifter]:
        """The shifter of each point."""
        return [point.receiver.shifter for point, _ in self._ready]

    def evaluate(self, first: int, stop: int) -> list[Tally]:
        """The totals of each point over trials `first` to `stop` − 1."""
        totals = [Tally() for _ in self.points]
        for start, count in self.source.batches(first, stop):
            batch = _Batch(self.source, start, count)
            for total, (point, reference) in zip(totals, self._ready, strict=True):
                total.add(batch.tally(point, reference))
        return totals
