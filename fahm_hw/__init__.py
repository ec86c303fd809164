"""A fluid-antenna hybrid multiport receiver, from paper to bench.

The names in `__all__` are the interface. They load on first use, so importing is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fahm_hw._version import __version__
from fahm_hw.errors import InputError, WorkerError

if TYPE_CHECKING:
    from fahm_hw.channels import draw_channels
    from fahm_hw.designing import design, select_ports
    from fahm_hw.files.channels import read_channels
    from fahm_hw.files.shifters import read_shifter
    from fahm_hw.paper.reproducing import reproduce
    from fahm_hw.results import read_result
    from fahm_hw.running import run
    from fahm_hw.scenario import Scenario, load_scenario
    from fahm_hw.studies.sizing import size
    from fahm_hw.studies.sweeping import sweep
    from fahm_hw.studies.validation import validate
    from fahm_hw.vectors import check_vectors, export_vectors

_HOMES = {
    "Scenario": "scenario",
    "check_vectors": "vectors",
    "design": "designing",
    "draw_channels": "channels",
    "export_vectors": "vectors",
    "load_scenario": "scenario",
    "read_channels": "files.channels",
    "read_result": "results",
    "read_shifter": "files.shifters",
    "reproduce": "paper.reproducing",
    "run": "running",
    "select_ports": "designing",
    "size": "studies.sizing",
    "sweep": "studies.sweeping",
    "validate": "studies.validation",
}

__all__ = [
    "InputError",
    "Scenario",
    "WorkerError",
    "__version__",
    "check_vectors",
    "design",
    "draw_channels",
    "export_vectors",
    "load_scenario",
    "read_channels",
    "read_result",
    "read_shifter",
    "reproduce",
    "run",
    "select_ports",
    "size",
    "sweep",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
