"""What tells the two chains apart: gain, phase and crosstalk, and when that was true."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.complex128]


def decibels(power_ratio: float) -> float:
    """10 log₁₀, held within ±200 dB so that it can be stored as JSON."""
    return 10 * math.log10(min(max(power_ratio, 1e-20), 1e20))


def mismatch_db(matrix: Matrix, actual: Matrix) -> float:
    """The error left, relative to the signal, when chains that are `actual` are taken as `matrix`.

    A gain or phase common to both chains does not count. No null is deeper than this.
    """
    left = np.linalg.pinv(matrix) @ actual
    common = np.trace(left) / 2
    error = float((abs(left - common * np.eye(2)) ** 2).sum()) / 2
    return decibels(error / max(abs(common) ** 2, 1e-30))


def combine(repeats: Sequence[Matrix]) -> tuple[Matrix, float]:
    """The mean of matrices that each have their own common phase, and their worst mismatch."""
    aligned = [m * np.exp(-1j * np.angle(np.vdot(repeats[0], m))) for m in repeats]
    mean = np.mean(aligned, axis=0)
    mean *= np.exp(-1j * np.angle(mean[0, 0]))
    return mean, max(mismatch_db(mean, m) for m in repeats)


@dataclass(frozen=True)
class Calibration:
    """The chains receive `matrix @ x` when they should receive x."""

    matrix: Matrix
    rx_gain_db: float
    conditions: Mapping[str, str | float]
    """The bench and the radio's settings. Any other value voids the calibration."""
    measured_at: datetime
    snr_db: float
    spread_db: float
    """The worst `mismatch_db` of the repeated measurements."""

    def summary(self) -> dict[str, float]:
        """RX2 relative to RX1, and the quality of the measurement."""
        (one, into_one), (into_two, two) = self.matrix
        return {
            "gain_db": decibels(abs(two / one) ** 2),
            "phase_deg": float(np.angle(two / one, deg=True)),
            "crosstalk_db": decibels(max(abs(into_one / two), abs(into_two / one)) ** 2),
            "rx_gain_db": self.rx_gain_db,
            "snr_db": self.snr_db,
            "coherence": 1 / (1 + 10 ** (-self.snr_db / 10)),
            "spread_db": self.spread_db,
        }

    def why_stale(
        self, conditions: Mapping[str, str | float], rx_gain_db: float | None, max_age_s: float
    ) -> str | None:
        """What voids this calibration under `conditions`, if anything. None is any RX gain."""
        for name, value in conditions.items():
            if self.conditions.get(name) != value:
                return f"it was made with {name} = {self.conditions.get(name)}, not {value}"
        if rx_gain_db not in (None, self.rx_gain_db):
            return f"it was made with rx_gain_db = {self.rx_gain_db}, not {rx_gain_db}"
        age_s = (datetime.now(UTC) - self.measured_at).total_seconds()
        if abs(age_s) > max_age_s:
            return f"it is {age_s / 3600:.3g} h old, and max_age is {max_age_s / 3600:.3g} h"
        return None

    def as_json(self) -> dict[str, Any]:
        """The fields as JSON values; the matrix as `[chain][input][re, im]`."""
        return {
            "measured_at": self.measured_at.isoformat(timespec="seconds"),
            "conditions": dict(self.conditions),
            "matrix": np.stack([self.matrix.real, self.matrix.imag], axis=-1).tolist(),
            **self.summary(),
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Calibration":
        """The inverse of `as_json`. Raises KeyError, TypeError or ValueError on anything else."""
        parts = np.array(data["matrix"], np.float64)
        numbers = [float(data[key]) for key in ("rx_gain_db", "snr_db", "spread_db")]
        if parts.shape != (2, 2, 2) or not np.isfinite([*parts.flat, *numbers]).all():
            raise ValueError("it needs a 2 × 2 matrix and finite numbers")
        matrix = parts[..., 0] + 1j * parts[..., 1]
        if np.linalg.matrix_rank(matrix) < 2 or not matrix.diagonal().all():
            raise ValueError("its matrix cannot be inverted")
        measured_at = datetime.fromisoformat(data["measured_at"]).astimezone(UTC)
        return cls(matrix, numbers[0], dict(data["conditions"]), measured_at, *numbers[1:])


@dataclass(frozen=True)
class CalibrationPolicy:
    """When a calibration stops being good, and what happens then."""

    max_age_s: float = 86_400.0
    max_drift_db: float = -40.0
    """The largest `mismatch_db` between the calibration and a new measurement."""
    recalibrate: bool = True
    """Measure again, with a warning; False stops with an error."""
