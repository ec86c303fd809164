"""How kernels are compiled with numba and where the machine code is kept."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^from ((?:firmware_model|fahm_hw)[\w.]+) import", re.MULTILINE)


@cache
def _digest(source: Path) -> str:
    """A hash of a module and of the project modules that it imports.

    numba checks only a kernel's own file, so it would keep old code for a callee that changed.
    """
    if not source.is_file():
        return ""
    text = source.read_bytes()
    imported = (_ROOT / f"{name.decode().replace('.', '/')}.py" for name in _IMPORT.findall(text))
    return hashlib.sha256(text + "".join(map(_digest, imported)).encode()).hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    """The first writable cache folder, or None: then every process compiles for itself."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (
        os.environ.get("NUMBA_CACHE_DIR"),
        _ROOT / "firmware_model/__pycache__",
        user_cache,
    ):
        if base:
            folder = Path(base) / "fahm-hw"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return None


def _compile(function: Any, **options: Any) -> Any:
    if numba.config.DISABLE_JIT:
        return function
    root, previous = _cache_root(), numba.config.CACHE_DIR
    if root is not None:
        source = Path(sys.modules[function.__module__].__file__ or "")
        numba.config.CACHE_DIR = str(root / _digest(source))
    try:
        compiled = numba.njit(
            function,
            cache=root is not None,
            nogil=True,
            error_model="numpy",
            no_cfunc_wrapper=True,
            **options,
        )
    finally:
        numba.config.CACHE_DIR = previous

    # Left alone, numba compiles a callee again for every constant that is passed to it.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(
        tuple(numba.types.unliteral(arg) for arg in args), kws
    )
    return compiled


def kernel(function: _Function) -> _Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def inner(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and so needs no reference counts."""
    return _compile(function, _nrt=False)


def float_inner(function: _Function) -> _Function:
    """Like `inner`, and free to reorder float sums so that they use vector instructions."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})
