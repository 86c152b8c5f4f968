#!/usr/bin/env bash
# Run the tests with every dependency of the package at its lower bound.
set -euo pipefail
cd "$(dirname "$0")/.."
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT

python3 - > "$work/lowest.txt" <<'PYTHON'
import re, tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = project["optional-dependencies"]
for line in project["dependencies"] + [x for name in ("plot", "explore", "zarr", "catalog", "indices", "excel", "shapes", "distributed") for x in extras[name] if not x.startswith("xeea")]:
    print(re.sub(r"\[.*\]", "", line).replace(">=", "=="))
PYTHON
python3 -m venv "$work/env"
"$work/env/bin/pip" install --quiet --constraint "$work/lowest.txt" --editable '.[test]'
"$work/env/bin/pip" install --quiet --no-deps 'ESMValTool-sample-data==0.0.4'
# Old releases warn of deprecations in one another, and old xarray drops units in arithmetic.
NUMBA_CACHE_DIR="$work/cache" "$work/env/bin/pytest" --numprocesses auto --maxprocesses 4 --dist loadfile \
    -W ignore::DeprecationWarning -W "ignore:the counterfactual world has no units" -W "ignore:the factual world has no units" "$@"
