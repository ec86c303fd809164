"""`run`: open a rig, close the loop on it, and keep what it measures."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from statistics import fmean
from typing import Any

from fahm_hw import limits
from fahm_hw.errors import InputError
from fahm_hw.loop import Block, Loop
from fahm_hw.results import Result, claim_folder, header, save_result
from fahm_hw.scenario import ScenarioLike, load_scenario
from rigs.simulated import SimulatedRig

_RESULT, _PICTURE = "run.json", "run.png"
_AVERAGED = ("measured_sinr_db", "predicted_sinr_db", "reference_sinr_db", "evm_percent", "ber")


def run(
    scenario: ScenarioLike = "handset",
    *,
    rig: str | Path = "sim",
    blocks: int = 10,
    out: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
    **overrides: Any,
) -> Result:
    """Run the closed loop for `blocks` coherence blocks.

    With `out`, run.json is saved after every block, so a run that dies keeps what it finished.
    `progress` is called with the blocks done and the total.
    """
    if blocks < 1:
        raise InputError(f"The number of blocks is at least 1, not {blocks}.")
    limits.check_limit("blocks", blocks, limits.MAX_BLOCKS)
    loop = Loop(load_scenario(scenario, **overrides))
    if rig != "sim":
        raise InputError(f"There is no rig {rig}.")
    result = header("run", loop.scenario) | {"blocks_asked": blocks}
    folder = None if out is None else claim_folder(out, result, [_RESULT, _PICTURE])
    last: Block | None = None
    with closing(SimulatedRig(loop.setup)) as opened:
        info = opened.info
        result |= {
            "rig": {"name": info.name, "true_channel_known": info.plays_channel, **info.details},
            "phase_bits": loop.shifter.bits,
            "blocks": [],
        }
        for last in loop.blocks(opened, blocks):
            result["blocks"].append(last.to_json())
            if folder is not None:
                save_result(folder / _RESULT, result)
            if progress is not None:
                progress(last.index + 1, blocks)
    result["mean"] = {key: fmean(block[key] for block in result["blocks"]) for key in _AVERAGED}
    if folder is not None and last is not None:
        from fahm_hw.reports.run_picture import save_run_picture

        save_result(folder / _RESULT, result)
        save_run_picture(folder / _PICTURE, result, last, loop.source.positions, loop.source.ports)
    return result
