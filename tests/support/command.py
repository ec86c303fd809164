"""Running `fahm` as a user does."""

import json
import subprocess
import sys
from dataclasses import dataclass

import pytest

from fahm_hw.cli import main

FAHM = [sys.executable, "-m", "fahm_hw"]


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


def in_process(capsys, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["fahm", *map(str, arguments)])
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with pytest.raises(SystemExit) as end:
        main()
    return Outcome(end.value.code or 0, *capsys.readouterr())


def in_new_process(*arguments, **options):
    done = subprocess.run(
        [*FAHM, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    return Outcome(done.returncode, done.stdout, done.stderr)
