#!/usr/bin/env bash
# The S3 server from which archives and stores are read.
set -euo pipefail
prefix=${XDG_CACHE_HOME:-$HOME/.cache}/steadyphase/seaweedfs
command -v weed && exit
[ -x "$prefix/bin/weed" ] || micromamba create -y -q -p "$prefix" --override-channels -c conda-forge seaweedfs
