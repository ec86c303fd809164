"""Saving what a rig captured as SigMF, and playing it back. Each block is one recording."""

import hashlib
import json
import operator
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigs.protocol import Rig, RigInfo, RigSetupError, Setting, Setup

FORMAT_VERSION = 1
_MAX_FILE_BYTES = 2**28
_WORD_TYPES = {"ci16_le": "<i2", "ci32_le": "<i4"}


def _meta_path(folder: Path, index: int) -> Path:
    return folder / f"block-{index:06d}.sigmf-meta"


def recorded_blocks(folder: Path) -> list[int]:
    """The indices of the blocks that `folder` holds."""
    return sorted(int(path.stem[-6:]) for path in folder.glob(f"block-{'[0-9]' * 6}.sigmf-meta"))


def _fingerprint(setup: Setup) -> str:
    """Equal for setups that give captured words the same meaning."""
    digest = hashlib.sha256(f"{setup.ports} {setup.frame.pilots.shape}".encode())
    table = () if setup.front_end.table is None else setup.front_end.table
    for values in (setup.frame.symbols(payload=True), np.asarray(table, np.complex128)):
        digest.update(np.rint(np.stack([values.real, values.imag]) * 1e6).astype("<i8").tobytes())
    return digest.hexdigest()


def _conditions(channel: NDArray[np.complex128], noise_power: float) -> list[float]:
    """Enough to tell one block's channel and noise from another's."""
    return [float(abs(channel).sum()), float(channel.real.sum()), float(noise_power)]


@dataclass(frozen=True)
class _Capture:
    setting: Setting
    payload: bool
    words: NDArray[np.int32]


class RecordingRig:
    """Passes everything on to `rig`, and saves each block in `folder`.

    `context` is stored with every block, and comes back as `ReplayRig.context`.
    """

    def __init__(
        self, rig: Rig, setup: Setup, folder: str | Path, context: Mapping[str, Any] | None = None
    ) -> None:
        self._rig = rig
        self._folder = self.prepare(folder)
        self._header = {"fahm:setup": _fingerprint(setup), "fahm:context": dict(context or {})}
        self._block: dict[str, Any] = {}
        self._captures: list[_Capture] = []
        self._times: list[str] = []
        self._saved = 0

    @staticmethod
    def prepare(folder: str | Path) -> Path:
        """Make `folder`, and refuse it if it holds captures already."""
        folder = Path(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RigSetupError(
                f"Cannot save captures in {folder}: {error.strerror}. Name a writable folder."
            ) from error
        if recorded_blocks(folder):
            raise RigSetupError(f"{folder} holds captures already. Name a new or empty folder.")
        return folder

    @property
    def info(self) -> RigInfo:
        """That of the rig being recorded."""
        return self._rig.info

    def start_block(self, index: int, channel: NDArray[np.complex128], noise_power: float) -> None:
        """See `Rig.start_block`."""
        self._save()
        self._captures, self._times, self._saved = [], [], 0
        self._block = {"fahm:block": index, "fahm:channel": _conditions(channel, noise_power)}
        self._rig.start_block(index, channel, noise_power)

    def capture(self, setting: Setting, payload: bool) -> NDArray[np.int32]:
        """See `Rig.capture`. A capture with payload ends a block, so the block is saved then."""
        words = self._rig.capture(setting, payload)
        copy = Setting(np.array(setting.ports), np.array(setting.codes))
        self._captures.append(_Capture(copy, payload, words.copy()))
        self._times.append(datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"))
        if payload:
            self._save()
        return words

    def _metadata(self, datatype: str, data: bytes) -> str:
        from sigmf import SigMFFile

        recording = SigMFFile(
            global_info={
                "core:datatype": datatype,
                "core:num_channels": 2,
                "core:sample_rate": self.info.symbol_rate_hz,
                "core:sha512": hashlib.sha512(data).hexdigest(),
                "core:recorder": "fahm-hw",
                "core:description": "The two chains of a hybrid receiver, one sample a symbol",
                "core:extensions": [
                    {"name": "fahm", "version": f"{FORMAT_VERSION}.0.0", "optional": True}
                ],
                "fahm:version": FORMAT_VERSION,
                "fahm:rig": asdict(self.info),
                **self._header,
                **self._block,
            }
        )
        start = 0
        for capture, time in zip(self._captures, self._times, strict=True):
            segment = {
                "core:datetime": time,
                "fahm:ports": capture.setting.ports.tolist(),
                "fahm:codes": capture.setting.codes.tolist(),
                "fahm:payload": bool(capture.payload),
            }
            recording.add_capture(start, segment)
            start += len(capture.words)
        return str(recording.dumps())

    def _save(self) -> None:
        if len(self._captures) == self._saved:
            return
        self._saved = len(self._captures)
        datatype = "ci16_le" if self.info.adc_bits <= 16 else "ci32_le"
        words = np.concatenate([capture.words for capture in self._captures])
        data = words.astype(_WORD_TYPES[datatype]).tobytes()
        meta = _meta_path(self._folder, self._block["fahm:block"])
        files = {meta.with_suffix(".sigmf-data"): data}
        # A block counts once its description is there, so that goes last.
        files[meta] = self._metadata(datatype, data).encode()
        try:
            for path, content in files.items():
                partial = path.with_name(f".{path.name}.tmp")
                partial.write_bytes(content)
                partial.replace(path)
        except OSError as error:
            raise RigSetupError(
                f"Cannot write {meta}: {error.strerror}. Name a writable folder with free space."
            ) from error

    def close(self) -> None:
        """See `Rig.close`. The captures of an unfinished block are saved too."""
        try:
            self._rig.close()
        finally:
            self._save()


def _read(path: Path) -> bytes:
    if not path.is_file() or path.stat().st_size > _MAX_FILE_BYTES:
        raise ValueError(f"{path.name} is missing or too large")
    return path.read_bytes()


def _parse(path: Path) -> tuple[dict[str, Any], RigInfo, list[_Capture]]:
    meta = json.loads(_read(path))
    header, segments = meta["global"], meta["captures"]
    if header["fahm:version"] > FORMAT_VERSION:
        raise ValueError("it is from a newer release of fahm-hw; upgrade")
    data = _read(path.with_suffix(".sigmf-data"))
    if hashlib.sha512(data).hexdigest() != header["core:sha512"]:
        raise ValueError("its data does not match its checksum")
    words = np.frombuffer(data, _WORD_TYPES[header["core:datatype"]]).astype(np.int32)
    pieces = np.split(words.reshape(-1, 2, 2), [s["core:sample_start"] for s in segments[1:]])
    captures = [
        _Capture(
            Setting(np.array(s["fahm:ports"]), np.array(s["fahm:codes"])), s["fahm:payload"], w
        )
        for s, w in zip(segments, pieces, strict=True)
    ]
    kept = {
        "setup": str(header["fahm:setup"]),
        "context": dict(header["fahm:context"]),
        "channel": np.array(header["fahm:channel"], np.float64).reshape(3),
    }
    info = RigInfo(**header["fahm:rig"])
    numbers = operator.index(info.adc_bits), operator.index(info.max_delay), info.settle_s
    if not (min(numbers) >= 0 and info.symbol_rate_hz > 0 and isinstance(info.details, dict)):
        raise ValueError("its description of the rig is damaged")
    return kept, info, captures


def _load(path: Path) -> tuple[dict[str, Any], RigInfo, list[_Capture]]:
    try:
        return _parse(path)
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise RigSetupError(
            f"{path} cannot be replayed: {cause}. Use the files as `fahm run` saved them."
        ) from error


def describe_recording(folder: str | Path) -> tuple[dict[str, Any], int]:
    """The context that was stored in `folder`, and how many finished blocks it starts with."""
    folder = Path(folder)
    indices = recorded_blocks(folder)
    if not indices:
        raise RigSetupError(
            f"{folder} holds no captures. Name a folder that `fahm run --captures` has filled."
        )
    count = next((n for n, index in enumerate(indices) if index != n), len(indices))
    if count and not _load(_meta_path(folder, count - 1))[2][-1].payload:
        count -= 1
    return _load(_meta_path(folder, indices[0]))[0]["context"], count


class ReplayRig:
    """Gives back the words saved in `folder`, for as long as it is sent the same register words."""

    def __init__(self, setup: Setup, folder: str | Path) -> None:
        self._setup = setup
        self._folder = Path(folder)
        self.context, self.blocks = describe_recording(folder)
        """What was stored with the captures, and how many finished blocks there are."""
        _, info, _ = _load(_meta_path(self._folder, recorded_blocks(self._folder)[0]))
        self.info = replace(info, name="replay", details={"recorded_on": info.name, **info.details})
        self._captures: list[_Capture] = []
        self._index = self._next = 0

    def start_block(self, index: int, channel: NDArray[np.complex128], noise_power: float) -> None:
        """See `Rig.start_block`."""
        path = _meta_path(self._folder, index)
        if not path.exists():
            raise RigSetupError(f"{self._folder} has no block {index}. Ask for fewer blocks.")
        header, _, self._captures = _load(path)
        self._index, self._next = index, 0
        same_channel = np.allclose(header["channel"], _conditions(channel, noise_power), atol=0)
        if header["setup"] != _fingerprint(self._setup) or not same_channel:
            raise RigSetupError(
                f"{path} was captured with another scenario or seed. Replay it with its own."
            )

    def capture(self, setting: Setting, payload: bool) -> NDArray[np.int32]:
        """See `Rig.capture`."""
        where = f"capture {self._next} of block {self._index}"
        if self._next >= len(self._captures):
            raise RigSetupError(f"The recording ends before {where}. Ask for fewer blocks.")
        saved = self._captures[self._next]
        if not (
            payload == saved.payload
            and np.array_equal(setting.ports, saved.setting.ports)
            and np.array_equal(setting.codes, saved.setting.codes)
        ):
            raise RigSetupError(
                f"The firmware departs from the recording at {where}: it sets ports "
                f"{setting.ports.tolist()} and codes {setting.codes.tolist()}, not "
                f"{saved.setting.ports.tolist()} and {saved.setting.codes.tolist()}. Replay with "
                "the receiver options and the release that made the recording."
            )
        self._next += 1
        return saved.words.copy()

    def close(self) -> None:
        """See `Rig.close`."""
        self._captures = []
