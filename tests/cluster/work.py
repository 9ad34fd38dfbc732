"""The training and the sweep that go through every part, and ways to start those parts."""

import contextlib
import os
import socket
import subprocess
import sys
import uuid
from pathlib import Path

import psutil

from rmdp_dist.tracking.folder import Folder
from tests.support.runs import SHORT, finish, start, until, write_spec

BIN = Path(sys.executable).parent
UNTRACKED = {"tracking": {"enabled": False}}
RUN = {**SHORT, **UNTRACKED, "name": "run", "seeds": [0, 1]}
LONG = {
    **RUN,
    "name": "long",
    "seeds": [0],
    "method": {"iterations": 600},
    "resources": {"checkpoint_seconds": 0},
}
SWEEP = {**RUN, "name": "sweep", "sweep": {"space": {"method.step": [0.5, 1, 2]}}}
LONG_SWEEP = {**LONG, "sweep": {"space": {"method.step": [1]}, "confirm": False}}


def bits(path):
    """Return the weights of each run in an experiment, by its place there."""
    runs = Folder.under(Path(path), "run")
    assert runs
    return {str(run.path.relative_to(path)): run.policy()["weights"].tobytes() for run in runs}


def begin(spec, folder, *arguments, verb=None, **options):
    folder.mkdir(exist_ok=True)
    path = write_spec(folder / f"{spec['name']}.yaml", spec)
    verb = verb or ("sweep" if "sweep" in spec else "run")
    return start(verb, path, *arguments, "--out", folder / "out", **options)


def run_both(folder, local, *arguments, **options):
    """Run the training and the sweep, and compare their bits. Returns results and messages."""
    found = [finish(begin(spec, folder, *arguments, **options)) for spec in (RUN, SWEEP)]
    assert [bits(result["dir"]) for result, _ in found] == [local["run"], local["sweep"]]
    return found


def reached(folder):
    """Return how many iterations of the only run below ``folder`` are on disk."""
    return max((len(Folder(x.parent).metrics()) for x in folder.rglob("checkpoint.npz")), default=0)


def multi_node(**more):
    """Ray refuses a second node while it is kept to 127.0.0.1, which the namespace does here."""
    own = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1", "PATH": f"{BIN}:{os.environ['PATH']}"}
    return os.environ | own | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": uuid.uuid4().hex} | more


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Service:
    """A command and all that it starts. Daemons leave their parent, so a variable marks them."""

    def __init__(self, command, log, env=None, port=None, **options):
        self._mark, self.log = uuid.uuid4().hex, log
        with log.open("a") as stream:
            self.process = subprocess.Popen(
                list(map(str, command)),
                env=(env or os.environ) | {"RMDP_TEST_SERVICE": self._mark},
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                **options,
            )
        if port:
            self.wait_for(lambda: listens(port))

    def wait_for(self, condition):
        try:
            until(lambda: condition() or self.process.poll())
            assert not self.process.poll(), self.log.read_text()[-3000:]
        except BaseException:
            self.kill()
            raise

    def kill(self):
        family = []
        with contextlib.suppress(psutil.Error):
            family += [own := psutil.Process(self.process.pid), *own.children(recursive=True)]
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get("RMDP_TEST_SERVICE") == self._mark:
                    family += [process, *process.children(recursive=True)]
        for process in family:
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.process.wait()
        psutil.wait_procs(family, timeout=3)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()
        print(self.log.read_text()[-3000:])  # which pytest shows after a failure


def ray_node(folder, env, *options, prefix=()):
    """`ray start`, with a temporary and a working folder of its own."""
    folder.mkdir()
    command = [*prefix, BIN / "ray", "start", "--block", "--node-ip-address=127.0.0.1", *options]
    command += ["--object-store-memory=200000000", "--dashboard-agent-listen-port=0"]
    command += ["--min-worker-port=0", "--max-worker-port=0"]
    own = env | {"RAY_TMPDIR": str(folder), "TMPDIR": str(folder)}
    node = Service(command, folder / "log", own, cwd=folder)
    node.wait_for(lambda: "Ray runtime started" in node.log.read_text())
    return node


def ask_ray(env, expression):
    """Evaluate an expression in another driver of the cluster on port 6379."""
    program = f"import ray; ray.init('127.0.0.1:6379', log_to_driver=False); print({expression})"
    done = subprocess.run([sys.executable, "-c", program], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]
