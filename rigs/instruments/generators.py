"""Vector signal generators that play the users, one on each output, from a common trigger."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from rigs.instruments.bank import Bank, BankSettings, Connections
from rigs.instruments.link import Instrument, NoAnswerError
from rigs.instruments.presets import GENERATORS
from rigs.protocol import RigError, RigSetupError

_FULL_SCALE = 32767
_FORMATS = ("int16-big-endian", "int16-little-endian", "rs-wv")


@dataclass(frozen=True, kw_only=True)
class GeneratorSettings(BankSettings):
    """`outputs` RF outputs in all, with user u on output u."""

    ROLE = "generator"
    PRESETS = GENERATORS
    FIELDS: ClassVar = {
        **dict.fromkeys(("tune", "upload", "arm"), ("output", "hz", "dbm", "sample_rate")),
        **dict.fromkeys(("follow", "trigger", "on", "off", "is_on"), ("output",)),
    }
    REQUIRED = ("tune", "upload", "on", "off")

    outputs: int
    power_dbm: float
    """The mean power of each output."""
    waveform_format: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._choose("waveform_format", self.waveform_format or _FORMATS[0], _FORMATS)
        if self.outputs_each < 1:
            raise RigSetupError("The generators need at least one output.")
        if "dbm" not in self.fields("tune"):
            raise RigSetupError(
                "The generator's 'tune' commands must set the power with {dbm}, because that is "
                "the level which is checked against the receiver's damage limit."
            )
        if len(self.templates()["upload"]) != 1:
            raise RigSetupError("The generator's 'upload' is one command; the data follows it.")

    @property
    def outputs_each(self) -> int:
        """The outputs of each instrument."""
        return self.per_instrument(self.outputs, "outputs", "off", {"output"})


def encode(samples: NDArray[np.complex128], form: str, sample_rate_hz: float) -> bytes:
    """`samples`, with full scale at magnitude 1, as the file that a generator plays."""
    words = np.rint(np.stack([samples.real, samples.imag], axis=-1) * _FULL_SCALE)
    data = words.astype(">i2" if form == "int16-big-endian" else "<i2").tobytes()
    if form != "rs-wv":
        return data
    power = abs(samples) ** 2
    mean_db, peak_db = (-10 * math.log10(level) for level in (power.mean(), power.max()))
    tags = (
        f"{{TYPE: SMU-WV,0}}{{CLOCK: {sample_rate_hz:.0f}}}{{SAMPLES: {len(samples)}}}"
        f"{{LEVEL OFFS: {mean_db:.3f},{peak_db:.3f}}}{{WAVEFORM-{len(data) + 1}:#"
    )
    return tags.encode() + data + b"}"


class Generators(Bank):
    """The first output is triggered by command; the others follow on their trigger inputs."""

    def __init__(self, settings: GeneratorSettings, connections: Connections, retries: int) -> None:
        super().__init__(settings, connections, retries)
        self.settings = settings
        self._outputs: list[tuple[Instrument, dict[str, float]]] = [
            (instrument, {"output": local + settings.first})
            for instrument in self.instruments
            for local in range(settings.outputs_each)
        ]

    def load(self, waveforms: NDArray[np.complex128], carrier_hz: float, rate_hz: float) -> None:
        """Start `waveforms`, `[user, sample]`, together, without switching any output on."""
        settings = self.settings
        form = settings.waveform_format or GENERATORS[settings.preset].waveform_format
        tuning = {"hz": carrier_hz, "dbm": settings.power_dbm, "sample_rate": rate_hz}
        for user, samples in enumerate(waveforms):
            instrument, output = self._outputs[user]
            values = {**output, **tuning}
            self.send("tune", instrument, values)
            upload = self.templates["upload"][0].render(values)
            instrument.send(upload, encode(samples, form, rate_hz))
            self.send("arm", instrument, values)
            if user:
                self.send("follow", instrument, output)
        self.send("trigger", *self._outputs[0])

    def switch(self, user: int, on: bool) -> None:
        """Switch one output, and read its state back."""
        self.send("on" if on else "off", *self._outputs[user])
        self.confirm("is_on", *self._outputs[user], state=on)

    def all_off(self) -> None:
        """Switch off every output that can be reached, whatever happens to the others."""
        failures = {}
        for instrument in self.identified:
            own = {u: values for u, (at, values) in enumerate(self._outputs) if at is instrument}
            for user in own:
                try:
                    self.switch(user, on=False)
                except NoAnswerError:
                    off = self.templates["off"]
                    instrument.send_unconfirmed(t.render(v) for v in own.values() for t in off)
                    failures[instrument.resource] = "It does not answer."
                    break
                except RigError as error:
                    failures[instrument.resource] = str(error)
        if failures:
            raise RigError(
                " ".join(
                    f"The generator at {resource} did not confirm that it is off and MAY STILL BE "
                    f"ON: switch it off by hand. {cause}"
                    for resource, cause in failures.items()
                )
            )
