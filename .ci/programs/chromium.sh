#!/usr/bin/env bash
# The browser in which the report is tested.
set -euo pipefail
command -v chromium && exit
root=$([ "$(id -u)" = 0 ] || echo sudo)
$root apt-get update -qq
$root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends chromium
