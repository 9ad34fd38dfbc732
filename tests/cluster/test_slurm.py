"""Debian's Slurm with munge, as a cluster of one node that keeps its state in a scratch folder."""

import os
import socket
import subprocess

import pytest

from tests.cluster.work import LONG, RUN, SWEEP, Service, bits, multi_node, reached
from tests.support import ROOT
from tests.support.runs import until, write_spec

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
AuthInfo=socket={folder}/munge.socket,cred_expire=10
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
"""


@pytest.fixture
def slurm(short):
    """Yield a function that runs one of Slurm's commands in the scratch folder."""
    # Slurm resolves no name while 127.0.0.1 is the only address. This one is loopback too.
    subprocess.run(["ip", "address", "replace", "127.0.0.2/8", "dev", "lo"], check=True)
    host = socket.gethostname().partition(".")[0]
    (short / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=short))
    (short / "key").write_bytes(os.urandom(128))
    (short / "key").chmod(0o600)
    env = multi_node(SLURM_CONF=str(short / "slurm.conf"))
    del env["RAY_AUTH_TOKEN"], env["RAY_AUTH_MODE"]
    munge = ["munged", "--foreground", "--force", f"--key-file={short}/key"]
    munge += [f"--socket={short}/munge.socket", f"--pid-file={short}/munge.pid"]
    munge += [f"--seed-file={short}/munge.seed"]

    def command(*words):
        done = subprocess.run(words, env=env, cwd=short, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    with Service(munge, short / "munge.log") as munged:
        munged.wait_for((short / "munge.socket").exists)
        with (
            Service(["slurmctld", "-D"], short / "controller.log", env, 6817),
            Service(["slurmd", "-D"], short / "node.log", env, 6818),
        ):
            until(lambda: command("sinfo", "--noheader", "--format=%T") == "idle", 60)
            yield command


def _submit(slurm, folder, spec):
    path = write_spec(folder / f"{spec['name']}.yaml", spec)
    verb = "sweep" if "sweep" in spec else "run"
    return slurm("sbatch", "--parsable", ROOT / "cluster" / "slurm.sh", verb, path)


def _completes(slurm, folder, job):
    until(lambda: not slurm("squeue", "--noheader"), 400)
    record = slurm("scontrol", "show", "job", job)
    assert "JobState=COMPLETED" in record, (folder / f"slurm-{job}.out").read_text()
    return record


def test_a_run_and_a_sweep(slurm, short, local):
    for spec in (RUN, SWEEP):
        _completes(slurm, short, _submit(slurm, short, spec))
        assert bits(short / "rmdp-runs" / f"{spec['name']}-001") == local[spec["name"]]


def test_a_requeue_and_the_warning_of_the_time_limit_both_resume(slurm, short, local):
    job, out = _submit(slurm, short, LONG), short / "rmdp-runs"
    until(lambda: reached(out) > 20)
    slurm("scontrol", "requeue", job)
    until(lambda: slurm("squeue", "--noheader", "--format=%T") == "PENDING")
    first = reached(out)
    until(lambda: reached(out) != first, 300)
    assert first < reached(out) < LONG["method"]["iterations"]
    slurm("scancel", "--batch", "--signal=USR1", job)
    assert "Restarts=2" in _completes(slurm, short, job)
    assert [path.name for path in out.iterdir()] == ["long-001"]
    assert bits(out / "long-001") == local["long"]
