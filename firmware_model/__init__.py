"""The receiver as firmware runs it: integers from ADC word to output symbol."""

from firmware_model.channel import ChannelWords
from firmware_model.datapath import Datapath
from firmware_model.demodulator import demodulate
from firmware_model.estimator import Estimator
from firmware_model.formats import FirmwareError, Format
from firmware_model.phase_table import PhaseTable
from firmware_model.pilots import Pilots
from firmware_model.quantizer import quantize
from firmware_model.registers import Registers
from firmware_model.sample_path import adc, combine, phase_network, switch_matrix
from firmware_model.selection import select_ports

__all__ = [
    "ChannelWords",
    "Datapath",
    "Estimator",
    "FirmwareError",
    "Format",
    "PhaseTable",
    "Pilots",
    "Registers",
    "adc",
    "combine",
    "demodulate",
    "phase_network",
    "quantize",
    "select_ports",
    "switch_matrix",
]
