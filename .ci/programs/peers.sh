#!/usr/bin/env bash
# The programs that take our exports, and those that write drone logs. They get an environment of
# their own, so that their dependencies never meet ours.
set -euo pipefail
peers="${STEADYPHASE_PEERS:-$HOME/.cache/steadyphase/peers}"
# NuRadioMC imports six and does not say so.
wanted="dp3==6.6.0 python-casacore==3.8.1 NuRadioMC==3.1.0 pymavlink==2.4.50 pyulog==1.3.0 six"
[ "$(cat "$peers/installed" 2>/dev/null)" = "$wanted" ] && exit
python3 -m venv "$peers"
# shellcheck disable=SC2086
"$peers/bin/pip" install --quiet --no-compile $wanted
# DP3 needs casacore's table of observatories, which python-casacore brings.
echo "measures.directory: $(echo "$peers"/lib/*/site-packages/casacore/data)" >"$peers/casarc"
echo "$wanted" >"$peers/installed"
