#!/usr/bin/env bash
# Everything that a change must pass.
set -euo pipefail
cd "$(dirname "$0")/.."

export XEEA_TEST_DATA="${XEEA_TEST_DATA:-$PWD/../shared/data}"
# A test that finds no data then fails, where it would otherwise skip.
export XEEA_REQUIRE_TEST_DATA=1

# Most of these use one core, so they run side by side.
ci/check_install.sh &
installs=$!
make lint docs
make notebooks &
notebooks=$!
make test
wait "$installs"
wait "$notebooks"
