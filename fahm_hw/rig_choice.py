"""Choosing between the simulated rig and a bench. The bench's code loads only if it is chosen."""

from pathlib import Path
from typing import TYPE_CHECKING

from fahm_hw.errors import InputError
from rigs.protocol import Rig, Setup
from rigs.simulated import SimulatedRig

if TYPE_CHECKING:
    from fahm_hw.bench import Bench


def choose_bench(rig: "str | Path | Bench | None", uri: str | None) -> "Bench | None":
    """The bench that the arguments of `open_rig` name; None for the simulated rig."""
    if rig == "sim" and uri is not None:
        raise InputError("The simulated rig has no URI. Give the URI alone, or with a rig file.")
    if rig == "sim" or (rig is None and uri is None):
        return None
    from fahm_hw.bench import Bench, load_bench

    return rig.at(uri) if isinstance(rig, Bench) else load_bench(rig, uri)


def open_rig(setup: Setup, rig: "str | Path | Bench | None" = None, uri: str | None = None) -> Rig:
    """An open rig, which the caller must close. `rig` is `"sim"`, a rig file or a `Bench`.

    `uri` replaces the address of the bench's radio. Alone, it is a radio with an emulated front
    end. With neither, the rig is the simulated one.
    """
    bench = choose_bench(rig, uri)
    if bench is None:
        return SimulatedRig(setup)
    from fahm_hw.bench.opening import open_bench

    return open_bench(bench, setup)
