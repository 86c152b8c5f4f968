"""Kernels are compiled again after any change to the numerics, and only then."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import xeea

KERNEL = """
from xeea._numerics.compiled import lean_kernel
from xeea._numerics.constant import FACTOR

@lean_kernel
def scaled(x):
    return FACTOR * x
"""
CALL = """
import gc; gc.disable()  # to start sooner
from xeea._numerics.scaling import scaled as f; print(f(1), len(f.stats.cache_hits))
"""


def run(folder, **environment):
    names = {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    words, names = [sys.executable, "-c", CALL], os.environ | names | environment
    return subprocess.run(words, cwd=folder, env=names, capture_output=True, text=True)


def test_a_change_in_another_file_reaches_a_cached_kernel(tmp_path):
    # The numerics alone, which start sooner than the whole package.
    package, numerics = Path(xeea.__file__).parent, tmp_path / "xeea" / "_numerics"
    numerics.mkdir(parents=True)
    for name in ("_errors.py", "_printable.py"):
        shutil.copy(package / name, numerics.parent)
    shutil.copy(package / "_numerics" / "compiled.py", numerics)
    (numerics.parent / "__init__.py").touch()
    (numerics / "scaling.py").write_text(KERNEL)
    for factor, printed in ((2, "2 0\n"), (2, "2 1\n"), (3, "3 0\n")):
        (numerics / "constant.py").write_text(f"FACTOR = {factor}")
        assert run(tmp_path).stdout == printed
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    assert "Unset it" in run(tmp_path, NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]
