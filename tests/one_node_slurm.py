"""A real SLURM of one node, with its own munge, in a scratch folder and on loopback."""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
from running import wait_for

PATH = f"{os.environ['PATH']}:/usr/sbin"
CONFIGURATION = """
ClusterName=scratch
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=5
ReturnToService=2
NodeName={host} NodeAddr={address} CPUs=4 RealMemory=16000
PartitionName=normal Nodes={host} Default=YES MaxTime=10 State=UP
"""


class Slurm:
    def __init__(self, folder):
        self.environment = {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": PATH}
        self.daemons = []

    def __call__(self, *command):
        """What one of SLURM's commands prints."""
        environment = os.environ | self.environment
        return subprocess.check_output(command, env=environment, text=True, timeout=120)

    def states(self):
        """Of every job so far, in the order of submission."""
        return self("squeue", "--noheader", "--states=all", "--sort=i", "--format=%T").split()

    def is_idle(self):
        assert all(daemon.poll() is None for daemon in self.daemons), "a daemon has ended"
        return self("sinfo", "--noheader", "--format=%T").strip() == "idle"


@contextmanager
def one_node_slurm():
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    for program in ("munged", "slurmctld", "slurmd", "sbatch"):
        if not shutil.which(program, path=PATH):
            stop(f"no {program}; .ci/programs/slurm.sh installs it")
    host = socket.gethostname()
    address = socket.gethostbyname(host)
    if not ipaddress.ip_address(address).is_loopback:
        stop(f"SLURM would listen on the address of {host}, and {address} is not loopback")

    # The name of a socket must be short, so this is not among pytest's folders.
    with tempfile.TemporaryDirectory(prefix="slurm-") as name, ExitStack() as stack:
        folder, slurm = Path(name), Slurm(Path(name))
        folder.chmod(0o755)  # munge insists that all can reach its socket
        (folder / "munge.key").touch(mode=0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        for part in ("state", "spool"):
            (folder / part).mkdir()
        with socket.create_server((address, 0)) as one, socket.create_server((address, 0)) as two:
            ports = [each.getsockname()[1] for each in (one, two)]
        own = {"host": host.partition(".")[0], "address": address, "user": getpass.getuser()}
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, ports=ports, **own))

        def start(*command):
            slurm.daemons.append(psutil.Popen(command, env=os.environ | slurm.environment))
            stack.callback(slurm.daemons[-1].wait, 60)
            stack.callback(slurm.daemons[-1].terminate)

        files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed"))
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        wait_for(lambda: (folder / "munge.socket").exists() or slurm.daemons[0].poll())
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for(slurm.is_idle, pause_s=0.5)
        try:
            yield slurm
        finally:
            slurm("scancel", "--partition=normal")
            wait_for(slurm.is_idle, pause_s=0.5)
