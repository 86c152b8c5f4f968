#!/usr/bin/env bash
# Everything that a change must pass.
set -euo pipefail
cd "$(dirname "$0")/.."

export XEEA_TEST_DATA="${XEEA_TEST_DATA:-$PWD/../shared/data}"
# A test that finds no data or no browser then fails, where it would otherwise skip.
export XEEA_REQUIRE_TEST_DATA=1 XEEA_REQUIRE_BROWSER=1

# Only the modules that are used get byte-compiled, and each once.
export PIP_COMPILE=0
unset PYTHONDONTWRITEBYTECODE

# Most of these use one core, so they run side by side, where more threads would only compete.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
ci/check_install.sh &
installs=$!
make .venv/.has-dev
ci/install_browser.sh
# The demo also compiles most kernels, once for all that follows.
make demo &
demo=$!
make lint
wait "$demo"
make docs &
docs=$!
make test
wait "$installs"
wait "$docs"
