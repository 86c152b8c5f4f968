#!/usr/bin/env bash
# Install from a built wheel and from git, each in a fresh environment outside the checkout,
# and run the command on the Iberia pair.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
iberia="$(cd "${XEEA_TEST_DATA:?must name the folder of real test data}/iberia" && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
cd "$work"

check() {
    mkdir "$1" && cd "$1"
    python3 -m venv env
    env/bin/pip install --quiet --no-compile "$2"
    env/bin/xeea attribute --factual "$iberia/pr_rcp85.nc" --counterfactual "$iberia/pr_historical.nc" \
        --variable pr --season DJF --regions 6 --return-period 5 50 --output pn.nc --quiet
    env/bin/python - <<'PYTHON'
import importlib.resources, xarray, xeea
for name in ("py.typed", "_regions/land.npz", "_regions/land.LICENSE", "_report/report.html", "_report/study.html", "_explorer/page/explorer.js"):
    assert (importlib.resources.files("xeea") / name).is_file(), name
result = xarray.load_dataset("pn.nc")
assert result.pn.notnull().all()
try:
    result.eea.plot()
except ImportError as error:
    assert "xeea[plot]" in str(error), error
else:
    raise SystemExit("a plot without its extra raised no error")
PYTHON
    echo "install from $1: works"
}

python3 -m pip wheel --quiet --no-deps --wheel-dir dist "$root"
(check wheel "$work"/dist/xeea-*.whl) &
wheel=$!
(check git "git+file://$root")
wait "$wheel"
