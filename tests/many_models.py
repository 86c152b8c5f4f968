"""Simulated studies of annual series, with any number of models."""

import numpy as np
import xarray as xr

YEARS = np.arange(1850, 2101)
GMST = xr.DataArray(
    4 * ((YEARS - 1850) / 250) ** 3.3, {"year": YEARS}, name="gmst", attrs={"units": "K"}
)
KINDS = {
    "heat": {"change": "shift", "variable": "tasmax"},
    "rain": {"change": "scale", "variable": "pr"},
    "drought": {"change": "scale", "variable": "pr", "tail": "lower", "distribution": "lognormal"},
}


def many_models(n_models=90, kind="heat", **event):
    """A mapping for `run_study`: two records, a future, a driver and three groups of models."""
    rng = np.random.default_rng(0)

    def source(name, years, spread=1.0, **more):
        nino = GMST.copy(data=rng.normal(size=YEARS.size)).rename("nino")
        nino = nino.where(nino.year != 2025, 1.5)
        signal = rng.normal(1, 0.2) * GMST + 0.3 * nino
        noise = spread * (rng.normal if kind == "drought" else rng.gumbel)(size=YEARS.size)
        if "Record" in name:
            noise[YEARS == 2025] = -2 if kind == "drought" else 3.5
        data, units = {
            "heat": (305 + 1.5 * signal + noise, "K"),
            "rain": (np.exp(0.07 * signal) * (100 + 10 * noise), "mm/day"),
            "drought": (300 * np.exp(0.2 * noise - 0.1 * signal), "mm"),
        }[kind]
        data = data.sel(year=years).rename(KINDS[kind]["variable"]).drop_attrs()
        covariate = {"gmst": GMST, "nino": nino}
        return {"name": name, "data": data.assign_attrs(units=units), "covariate": covariate} | more

    records = [source(f"Record {x}", slice(1950, 2025), credit="Simulated") for x in "AB"]
    models = [
        source(
            f"SIM-GCM{at // 3:02}-LR r1i1p1f1 RCM-{at % 3}",
            slice(None),
            spread=2.5 if at % 4 == 3 else 1.0,
            group=("CMIP6", "CORDEX", "HighResMIP")[at % 3],
            **({"include": False} if at % 7 == 6 else {}),
        )
        for at in range(n_models)
    ]
    keys = {"title": f"A simulated {kind} event", "year": 2025, "warming": 1.3, "n_boot": 100}
    keys |= {"future_warming": 2.6, "neutral": {"nino": 0}} | KINDS[kind] | event
    return {"event": keys, "observations": records, "models": models}
