"""`export_vectors`: a scenario's receiver as a folder of stimulus and expected words."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fahm_hw import limits
from fahm_hw.channels import ChannelSource
from fahm_hw.errors import InputError
from fahm_hw.files.atomic import write_atomic
from fahm_hw.frames import make_pilots
from fahm_hw.receiver import Receiver
from fahm_hw.results import Result, claim_folder, header, save_result
from fahm_hw.scenario import Scenario, ScenarioLike, load_scenario
from fahm_hw.shifters import make_shifter, read_part
from fahm_hw.vectors import headers
from fahm_hw.vectors.bench import Bench
from fahm_hw.vectors.blocks import Block, make_block
from fahm_hw.vectors.captures import estimator_case_words
from fahm_hw.vectors.catalog import BLOCKS, PRIMITIVES, recipes
from fahm_hw.vectors.choosing import Names, chosen
from fahm_hw.vectors.manifest import KIND, MANIFEST, BlockEntry, Manifest, SignalEntry, checksum
from fahm_hw.vectors.memory_files import hex_file
from fahm_hw.vectors.sample_path import switch_words
from fahm_hw.vectors.tables import make_tables
from firmware_model import FirmwareError
from firmware_model.registers import PATH_STRIDE, REGISTER_MAP

_MAX_DELAY = 15
_MAX_PAYLOAD = 64
_DB_PER_BIT = 6
_SNR_BITS = (-8, 24)
_MAX_WORDS = 2**23


def _bench(scenario: Scenario) -> Bench:
    settings = scenario.receiver
    if settings.model != "fixed":
        raise InputError('Vectors are the words of the fixed model. Use model = "fixed".')
    source, shifter = ChannelSource(scenario), make_shifter(settings, read_part(settings))
    if callable(settings.selector):
        raise InputError("A selector of your own runs in float and has no words. Name one of ours.")
    receiver = Receiver(scenario, shifter, source.ports, source.users)
    return Bench(
        receiver.datapath,
        receiver.table,
        even=shifter.even,
        seed=scenario.seed,
        ports=source.ports,
        users=source.users,
        keep=settings.keep,
        selector=settings.selector,
        quantizer=settings.quantizer,
        effort=settings.effort,
        pilot_length=make_pilots(scenario, source.users).length,
        max_delay=_MAX_DELAY,
        payload=min(scenario.frame.payload, _MAX_PAYLOAD),
        modulation=scenario.frame.modulation,
        user=scenario.user,
        snr_bits=min(max(round(scenario.snr_db / _DB_PER_BIT), _SNR_BITS[0]), _SNR_BITS[1]),
    )


def _check_size(bench: Bench, names: list[str]) -> None:
    words = {
        "switch": switch_words(bench),
        "estimator": estimator_case_words(bench),
        "chain": estimator_case_words(bench),
    }
    for name in (name for name in names if name in words):
        remedy = "Use fewer ports or pilots, or name the other blocks with --only."
        limits.check_limit(f"stimulus words for {name}", words[name], _MAX_WORDS, remedy)
    if {"estimator", "chain"} & {*names}:
        try:
            bench.datapath.check_size(bench.ports, bench.users, bench.pilot_length)
        except FirmwareError as error:
            raise InputError(str(error)) from None


def _contents(bench: Bench, blocks: list[Block]) -> tuple[Manifest, dict[str, bytes]]:
    """The manifest, and every other file by its name."""
    rom = make_tables(bench)
    tables = {table.name: SignalEntry.of(f"tables/{table.name}.hex", table) for table in rom}
    files = {tables[table.name].file: hex_file(table.name, table) for table in rom}
    files["include/fahm_vectors.h"] = headers.shared_header(bench, rom).encode()
    files["include/fahm_vectors.vh"] = headers.verilog_include(bench, blocks).encode()
    entries = {block.name: BlockEntry.of(block) for block in blocks}
    for block in blocks:
        files[f"include/fahm_{block.name}.h"] = headers.block_header(block).encode()
        listed = entries[block.name].stimulus | entries[block.name].expected
        for signal in block.stimulus + block.expected:
            files[listed[signal.name].file] = hex_file(f"{block.name}.{signal.name}", signal)
    manifest = Manifest(
        parameters=bench.parameters(),
        formats={name: dataclasses.asdict(form) for name, form in bench.datapath.formats.items()},
        registers=REGISTER_MAP | {"PATH_STRIDE": PATH_STRIDE},
        tables=tables,
        primitives=[name for name in entries if name in PRIMITIVES],
        blocks=entries,
        sha256={name: checksum(content) for name, content in files.items()},
    )
    return manifest, files


def export_vectors(
    scenario: ScenarioLike = "handset",
    *,
    out: str | Path,
    only: Names = None,
    progress: Callable[[int, int], None] | None = None,
    **overrides: Any,
) -> Result:
    """Write stimulus, expected words, tables and headers into the folder `out`.

    `only` names the blocks to write; "primitives" stands for all of those. Returns the manifest.
    """
    loaded = load_scenario(scenario, **overrides)
    bench = _bench(loaded)
    known = recipes(bench)
    wanted = chosen(only, {"primitives": PRIMITIVES} | {name: [name] for name in BLOCKS})
    if only is not None and "weights" in wanted - known.keys():
        raise InputError("--only weights: ideal phases need no fitted weights. Give --phase-bits.")
    names = [name for name in known if name in wanted]
    _check_size(bench, names)
    blocks = []
    for name in names:
        blocks.append(make_block(name, known[name], bench))
        if progress is not None:
            progress(len(blocks), len(names))
    manifest, files = _contents(bench, blocks)

    # The table's checksum tells apart two contents of one shifter file.
    identity = {"blocks": names, "phase_table": manifest.sha256.get("tables/phasors.hex")}
    folder = claim_folder(out, header(KIND, loaded) | identity, [*files, MANIFEST])
    for name, content in files.items():
        write_atomic(folder / name, content)
    result = header(KIND, loaded) | manifest.model_dump()
    save_result(folder / MANIFEST, result)  # Last, so that a folder with a manifest is whole.
    return result
