"""A switch matrix that connects each path of the phase network to one antenna port."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from rigs.instruments.bank import Bank, BankSettings, Connections
from rigs.instruments.link import Instrument
from rigs.instruments.presets import SWITCHES
from rigs.protocol import RigSetupError

_OF_PATH = {"path", "letter", "idle"}
_OF_PORT = {"port", "channel"}


@dataclass(frozen=True, kw_only=True)
class SwitchSettings(BankSettings):
    """A matrix of `ports` by `paths`."""

    ROLE = "switch"
    PRESETS = SWITCHES
    FIELDS: ClassVar = {
        "reset": (),
        **dict.fromkeys(("connect", "disconnect", "verify"), _OF_PATH | _OF_PORT),
    }
    REQUIRED = ("connect", "disconnect")

    ports: int
    paths: int
    channels: Sequence[Sequence[int]] | None = None
    """`{channel}`: the instrument's number for each `[path][port]`."""
    idle_channels: Sequence[int] | None = None
    """`{idle}`: for each path, the channel that is closed to open it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 2 <= self.paths <= self.ports:
            raise RigSetupError(
                f"A switch cannot have {self.paths} paths for {self.ports} ports. Sounding needs "
                "at least 2 paths, and each path needs a port."
            )
        used = self.fields(*self.FIELDS)
        shape = [len(row) for row in self.channels or ()]
        if "channel" in used and shape != [self.ports] * self.paths:
            raise RigSetupError(
                f"The switch's commands use {{channel}}. Give channels: {self.paths} lists, one "
                f"for each path, of {self.ports} numbers."
            )
        if "idle" in used and len(self.idle_channels or ()) != self.paths:
            raise RigSetupError(
                f"The switch's commands use {{idle}}. Give idle_channels: {self.paths} numbers."
            )
        if "letter" in used and self.paths_each > 26:
            raise RigSetupError("{letter} runs out after 26 paths. Use {path}.")
        if self.paths_each and not self.fields("connect") & _OF_PORT:
            raise RigSetupError("The switch's 'connect' command needs {port} or {channel}.")

    @property
    def paths_each(self) -> int:
        """The paths of each instrument."""
        return self.per_instrument(self.paths, "paths", "connect", {"path", "letter", "channel"})


class Switch(Bank):
    """Breaks before it makes, and moves only the contacts that must change."""

    def __init__(self, settings: SwitchSettings, connections: Connections, retries: int) -> None:
        super().__init__(settings, connections, retries)
        self.settings = settings
        self._each = settings.paths_each
        self._ports: dict[int, int] = {}

    def _contact(self, path: int, port: int) -> tuple[Instrument, dict[str, float]]:
        settings = self.settings
        index, local = divmod(path, self._each)
        return self.instruments[index], {
            "path": local + settings.first,
            "letter": local,
            "port": port + settings.first,
            "channel": settings.channels[path][port] if settings.channels else 0,
            "idle": settings.idle_channels[path] if settings.idle_channels else 0,
        }

    def open_all(self) -> None:
        """Open every contact, whatever an earlier program left closed."""
        if self.templates["reset"]:
            for instrument in self.identified:
                self.send("reset", instrument, {})
        else:
            by_port = self.settings.fields("disconnect") & _OF_PORT
            for path in range(self.settings.paths):
                for port in range(self.settings.ports if by_port else 1):
                    instrument, values = self._contact(path, port)
                    if instrument in self.identified:
                        self.send("disconnect", instrument, values)
        self._ports = {}

    def route(self, ports: Sequence[int]) -> None:
        """Connect path p to `ports[p]`. A port of -1, and every further path, is left open."""
        wanted = {path: port for path, port in enumerate(ports) if port >= 0}
        for path, port in sorted(self._ports.items() - wanted.items()):
            self.send("disconnect", *self._contact(path, port))
            del self._ports[path]
        for path, port in sorted(wanted.items() - self._ports.items()):
            self.send("connect", *self._contact(path, port))
            self._ports[path] = port
            self.confirm("verify", *self._contact(path, port), state=True)
