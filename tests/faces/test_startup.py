"""What a fresh process loads and compiles."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import xeea

# All kernels are cached alike, so a small one stands for them.
CALL = """
import xeea
from xeea._numerics.tails.gpd import pwm, _fill_pwm as kernel
assert not kernel.signatures
assert pwm(20.0, 50.0, 300.0)[0] == 2.5
print(xeea.__file__, len(kernel.stats.cache_hits), len(kernel.stats.cache_misses))
"""


def start(code, folder=None, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-c", "import gc; gc.disable()\n" + code],  # to start sooner
        cwd=folder,
        env=inherited | environment,
        stdout=subprocess.PIPE,
        text=True,
    )


def output(process):
    text, _ = process.communicate()
    assert process.returncode == 0
    return text


def test_help_and_import_load_no_numba():
    code = """
import sys
from xeea._cli.main import main
try:
    main(["attribute", "--help"])
finally:
    assert not {"numba", "dask", "matplotlib", "bokeh", "distributed"} & set(sys.modules)
"""
    assert "--return-period" in output(start(code))


def test_a_read_only_install_shares_its_kernels_between_processes(tmp_path):
    shutil.copytree(
        Path(xeea.__file__).parent, tmp_path / "xeea", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in the folder's place blocks writing even for root, which ignores permissions.
    for package in (tmp_path / "xeea" / "_numerics").rglob("__init__.py"):
        blocked = package.with_name("__pycache__")
        blocked.touch()
    home = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "HOME": str(tmp_path)}
    racing = [start(CALL, tmp_path, **home) for _ in range(2)]
    assert all(output(process).startswith(str(tmp_path)) for process in racing)
    assert output(start(CALL, tmp_path, **home)).split()[-2:] == ["1", "0"]
    nowhere = start(CALL, tmp_path, XDG_CACHE_HOME=str(blocked), HOME=str(blocked))
    assert output(nowhere).split()[-2:] == ["0", "1"]


def test_a_damaged_or_full_cache_costs_only_time(tmp_path):
    code = "from xeea._numerics.tails.gpd import excess, _fill_excess as f; "
    code += "print(excess(1.0, 2.0, 0.0), len(f.stats.cache_hits))"
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64)); "
    cache = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    assert output(start(full + code, **cache)) == output(start(code, **cache)) == "2.0 0\n"
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert [output(start(code, **cache)) for _ in range(2)] == ["2.0 0\n", "2.0 1\n"]
