#!/usr/bin/env bash
# SLURM and munge. The tests start daemons of their own from these, and need no system service.
set -euo pipefail
PATH=$PATH:/usr/sbin
command -v slurmctld && command -v slurmd && command -v sbatch && command -v munged && exit
root=$([ "$(id -u)" = 0 ] || echo sudo)
$root apt-get update -qq
$root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
    slurmctld slurmd slurm-client munge
