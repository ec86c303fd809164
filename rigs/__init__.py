"""What the handset is wired to: the `Rig` protocol and the rigs that follow it."""

from rigs.front_end import FrontEnd, Impairments
from rigs.protocol import Frame, Rig, RigError, RigInfo, RigSetupError, Setting, Setup
from rigs.simulated import SimulatedRig

__all__ = [
    "Frame",
    "FrontEnd",
    "Impairments",
    "Rig",
    "RigError",
    "RigInfo",
    "RigSetupError",
    "Setting",
    "Setup",
    "SimulatedRig",
]
