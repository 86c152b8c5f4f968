"""Time whole studies of annual series, through the command. `speed.py` runs these parts."""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats
from timing import print_table, wall_seconds

YEAR, FIRST_OBSERVED, LAST = 2025, 1950, 2100
# Linux's own figure, since that of getrusage starts from the parent's peak.
_MEASURED = """
from xeea._cli.main import main
status = main()
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
raise SystemExit(status)
"""
_STUDY = f"""[event]
year = {YEAR}
change = "CHANGE"
warming = 1.3
future_warming = 2.6
[[observations]]
name = "{{record}}"
files = "record_{{record}}.csv"
covariate = "observed_gmst.csv"
[[models]]
name = "{{model}}"
files = "model_{{model}}.csv"
covariate = "gmst_{{model}}.csv"
"""


def write_study(
    folder: Path, n_models: int = 90, n_years: int = 251, n_events: int = 1, *, rain: bool = False
) -> list[np.ndarray]:
    """Two records, and models with their own global temperature. Gives each fit's series."""
    folder.mkdir()
    rng, years = np.random.default_rng(0), np.arange(LAST - n_years + 1, LAST + 1)
    warming = 4 * (np.clip(years - 1850, 0, None) / 250) ** 3.3
    observed = (years >= FIRST_OBSERVED) & (years <= YEAR)

    def write(name: str, header: str, values: np.ndarray, kept: np.ndarray) -> None:
        rows = (
            f"{year},{value:.3f}" for year, value in zip(years[kept], values[kept], strict=True)
        )
        (folder / name).write_text("\n".join([f"year,{header}", *rows, ""]), encoding="utf-8")

    def extremes(level: float, warmer: np.ndarray) -> np.ndarray:
        noise = rng.gumbel(size=n_years)
        return (50 + 10 * noise) * 1.07**warmer if rain else level + noise + 1.5 * warmer

    fitted, (observed_as, modelled_as) = (
        [],
        ("pr (mm/day)",) * 2 if rain else ("tx (degC)", "tx (K)"),
    )
    write("observed_gmst.csv", "gmst (K)", warming, observed)
    for name in "AB":
        values = np.where(years == YEAR, 95 if rain else 37, extremes(32, warming))
        write(f"record_{name}.csv", observed_as, values, observed)
        fitted.append(values[observed])
    for model in range(n_models):
        own = rng.uniform(0.8, 1.2) * warming + rng.normal(0, 0.1, n_years)
        values = extremes(305, own)
        write(f"model_{model}.csv", modelled_as, values, years > 0)
        write(f"gmst_{model}.csv", "gmst (K)", own, years > 0)
        fitted += [values[years <= YEAR], values[observed], values]
    events = (f'[[events]]\nname = "e{at}"\nwarming = {1 + at / 100}\n' for at in range(n_events))
    text = _STUDY.replace("CHANGE", "scale" if rain else "shift") + "".join(events) * (n_events > 1)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return fitted


def _run(folder: Path) -> float:
    """Run the command, and give its peak memory in GB. Any warning is a fault of the benchmark."""
    arguments = ["study", "study.toml", "--output", "out", "--overwrite", "--quiet"]
    command = [sys.executable, "-c", _MEASURED, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode or done.stderr:
        raise SystemExit(done.stderr)
    return int(done.stdout) / 1e6


def ninety() -> None:
    """The command on 90 models of 251 years, with a future and the report, against SciPy's fits."""
    rows = [(kind, *_against_scipy(rain=kind == "Rain")) for kind in ("Heat", "Rain")]
    print_table(("Index", "Seconds", "Times SciPy", "Seconds with one model"), *rows)


def _against_scipy(*, rain: bool) -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        folder, small = Path(name, "study"), Path(name, "small")
        fitted, turns = write_study(folder, rain=rain), []
        write_study(small, n_models=1, rain=rain)
        _run(small)
        for _ in range(3):
            ours, floor = (wall_seconds(functools.partial(_run, x)) for x in (folder, small))
            with np.errstate(all="ignore"):
                theirs = wall_seconds(lambda: [stats.genextreme.fit(x) for x in fitted[2::4]])
            turns.append((ours, 1001 * theirs * len(fitted) / len(fitted[2::4]) / ours, floor))
    ours, ratio, floor = np.median(turns, axis=0)
    return [f"{ours:.1f}", f"{ratio:,.0f}", f"{floor:.1f}"]


def study_growth() -> None:
    """What ten times the sources, events or years cost the command, from 30 models of 110 years."""
    base = {"n_models": 30, "n_years": 110, "n_events": 1}
    with tempfile.TemporaryDirectory() as name:
        folders = {key: Path(name, key) for key in ("base", *base)}
        for key, folder in folders.items():
            write_study(folder, **{k: x * (10 if k == key else 1) for k, x in base.items()})
        _run(folders["base"])
        seconds, peaks = {key: [] for key in folders}, {}
        for _ in range(3):
            for key, folder in folders.items():
                seconds[key].append(
                    wall_seconds(lambda k=key, f=folder: peaks.update({k: _run(f)}))
                )
    print_table(
        ("Ten times the", "Time", "Peak memory"),
        *(
            (
                key.removeprefix("n_"),
                f"{np.median(np.divide(seconds[key], seconds['base'])):.1f}",
                f"{peaks[key] / peaks['base']:.2f}",
            )
            for key in base
        ),
    )
