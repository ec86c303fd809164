"""Faults that the emulator can be told to have."""

import re
from collections import Counter
from collections.abc import Iterable

from rigs.protocol import RigSetupError

STANDING = {
    "1r1t": "the radio has one channel",
    "stuck-agc": "the receivers stay in AGC",
    "swapped-cables": "the cables into RX1 and RX2 are exchanged",
    "missing-cable": "nothing is connected to RX2",
    "no-cables": "nothing is connected to either receiver",
    "overdrive": "the receivers get 50 dB more than they should",
    "unstable-phase": "RX2's phase jumps from one buffer to the next",
    "unsynced-generator": "generator output 2 starts late",
}
ON_READ = {
    "drop-link": "every connection to the radio is cut",
    "stall": "a read is never answered",
    "short-buffer": "a read ends halfway",
    "drift": "RX2's phase moves by 10 degrees",
    "reboot": "the radio restarts, and loses its state",
    "daemon-exit": "the radio stops answering for good, and keeps its state",
}
ON_QUERY = {
    "late-reply": "a SCPI reply comes only after the next command",
    "no-reply": "a SCPI query is ignored",
}
FAULTS = {**STANDING, **ON_READ, **ON_QUERY}
_DEFAULT_COUNT = 30


class Faults:
    """Each is `NAME`, `NAME:N` for the Nth buffer read or SCPI query, or `NAME:N+` from then on.

    The count of a fault starts when it is added.
    """

    def __init__(self, faults: Iterable[str] = ()) -> None:
        self.fired: Counter[str] = Counter()
        """How often each counted fault has struck."""
        self._standing: set[str] = set()
        self._countdowns: dict[str, int] = {}
        self._lasting: set[str] = set()
        for fault in faults:
            self.add(fault)

    def add(self, fault: str) -> None:
        """Inject one more fault."""
        match = re.fullmatch(r"([\w-]+)(?::([1-9]\d{0,8})(\+)?)?", fault.strip().lower())
        if match is None or match[1] not in FAULTS or (match[1] in STANDING and match[2]):
            raise RigSetupError(
                f"There is no fault {fault!r}. Choose from {', '.join(STANDING)}; or from "
                f"{', '.join([*ON_READ, *ON_QUERY])}, which may end in :N or :N+."
            )
        name, count, lasting = match.groups()
        if name in STANDING:
            self._standing.add(name)
            return
        self._countdowns[name] = int(count or _DEFAULT_COUNT)
        (self._lasting.add if lasting else self._lasting.discard)(name)

    def __contains__(self, name: str) -> bool:
        return name in self._standing

    def due(self, names: Iterable[str]) -> set[str]:
        """Count one request, and return those of `names` that strike it."""
        due = set()
        for name in self._countdowns.keys() & set(names):
            self._countdowns[name] -= 1
            left = self._countdowns[name]
            if left == 0 or (left < 0 and name in self._lasting):
                due.add(name)
        self.fired.update(due)
        return due
