#!/usr/bin/env bash
# Everything that a change must pass.
set -euo pipefail
cd "$(dirname "$0")/.."

export XEEA_TEST_DATA="${XEEA_TEST_DATA:-$PWD/../shared/data}"
# A test that finds no data then fails, where it would otherwise skip.
export XEEA_REQUIRE_TEST_DATA=1

make lint
make docs
make notebooks
ci/check_install.sh
make test
