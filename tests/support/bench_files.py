"""Rig files for tests, made from the templates that users start with."""

from importlib.resources import files

TEMPLATES = {"emulated": "rig.toml", "physical": "rig_physical.toml"}


def write_rig(folder, kind="emulated", emulator=None, changes=()):
    """The template for `kind`, aimed at `emulator`, with each old text in `changes` replaced."""
    text = files("fahm_hw.bench").joinpath(TEMPLATES[kind]).read_text(encoding="utf-8")
    changes = dict(changes)
    if emulator is not None:
        changes["ip:127.0.0.1:30431"] = emulator.uri
        if kind == "physical":
            changes["TCPIP::127.0.0.1::5025::SOCKET"] = emulator.resource
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    path = folder / f"{kind}.toml"
    path.write_text(text, encoding="utf-8")
    return path
