"""The built product. tools/check-install does the slow, whole version of this."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

from needs import ROOT

PACKAGES = ("fahm_hw", "firmware_model", "rigs")


def test_the_wheel_is_whole_and_runs_away_from_the_checkout_without_hardware_libraries(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    wanted = {path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert wanted <= set(wheel.namelist())
        wheel.extractall(site)

    for name in ("iio", "adi", "pyvisa", "distributed"):
        (site / f"{name}.py").write_text("raise ImportError")
    arguments = [
        "sweep",
        "line",
        "--trials=8",
        "--model=float",
        "--phase-bits=ideal",
        "--selector=dc",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "fahm_hw", *arguments, "--out=../out", "--json"],
        cwd=site,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["points"][0]["se_mean"] > 0.5
    assert (tmp_path / "out/report.html").exists()
