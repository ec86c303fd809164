"""A real bench: its rig file, its care, and an emulator to rehearse on."""

from fahm_hw.bench.check import Finding, check_bench
from fahm_hw.bench.emulation import emulate_bench
from fahm_hw.bench.opening import calibrate_bench
from fahm_hw.bench.rig_file import Bench, load_bench

__all__ = ["Bench", "Finding", "calibrate_bench", "check_bench", "emulate_bench", "load_bench"]
