"""Loading pyadi-iio, which fails in several ways when its C library does not match."""

from importlib import import_module, metadata
from types import ModuleType

from rigs.protocol import RigError

_REMEDY = (
    "Install libiio 0.x (Debian and Ubuntu: `apt install libiio0`; Windows and macOS: release 0.25 "
    "from github.com/analogdevicesinc/libiio), then run "
    "`pip install 'pyadi-iio==0.0.21' 'pylibiio>=0.25,<1'`. The simulated rig needs none of this."
)


def package_version(name: str) -> str:
    """The installed version of a Python distribution."""
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"


def _bindings() -> str:
    return f"pyadi-iio {package_version('pyadi-iio')}, pylibiio {package_version('pylibiio')}"


def load_libraries() -> tuple[ModuleType, ModuleType]:
    """The `iio` and `adi` modules."""
    try:
        iio, adi = import_module("iio"), import_module("adi")
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise RigError(
            f"The radio libraries ({_bindings()}) cannot be loaded: libiio is missing, or is not "
            f"the version that the binding expects ({error}). {_REMEDY}"
        ) from error
    if iio.version[0] >= 1:
        raise RigError(
            f"libiio {iio.version[0]}.{iio.version[1]} ({_bindings()}) cannot be used: on 1.x, "
            f"pyadi-iio cuts cyclic waveforms short and does not stop them. {_REMEDY}"
        )
    return iio, adi


def library_versions() -> str:
    """The versions of the radio libraries, which must load."""
    major, minor, _ = load_libraries()[0].version
    return f"libiio {major}.{minor}, {_bindings()}"
