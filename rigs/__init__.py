"""What the handset is wired to: the `Rig` protocol and the rigs that follow it.

Radios are in `rigs.radio`, and the bench emulator is in `rigs.emulator`.
"""

from rigs.front_end import FrontEnd, Impairments
from rigs.protocol import Frame, Rig, RigError, RigInfo, RigSetupError, Setting, Setup
from rigs.recording import RecordingRig, ReplayRig
from rigs.simulated import SimulatedRig

__all__ = [
    "Frame",
    "FrontEnd",
    "Impairments",
    "RecordingRig",
    "ReplayRig",
    "Rig",
    "RigError",
    "RigInfo",
    "RigSetupError",
    "Setting",
    "Setup",
    "SimulatedRig",
]
