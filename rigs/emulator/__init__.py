"""A bench in software, behind the iiod protocol and SCPI sockets, as awkward as a real one."""

from rigs.emulator.faults import FAULTS
from rigs.emulator.instruments import Aperture
from rigs.emulator.server import Emulator

__all__ = ["FAULTS", "Aperture", "Emulator"]
