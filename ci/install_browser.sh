#!/usr/bin/env bash
# Chromium, for the tests of the reports: the system's where it has one, and otherwise Playwright's.
set -euo pipefail
cd "$(dirname "$0")/.."

if command -v chromium || command -v chromium-browser; then
  exit 0
fi
if [ "$(id -u)" = 0 ] && command -v apt-get; then
  export DEBIAN_FRONTEND=noninteractive
  apt-get update -qq
  apt-get install -y -qq --no-install-recommends chromium fonts-dejavu-core >/dev/null
else
  "${VENV:-.venv}/bin/playwright" install chromium
fi
