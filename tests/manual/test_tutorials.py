"""Each tutorial's commands, from an installed wheel and outside the checkout.

A block whose first line is `# NAME` is a file. A `console` block has commands after `$ `, each with
its standard output. RMDP_REWRITE_TUTORIALS=1 puts the present output into the pages.
"""

import contextlib
import os
import re
import shutil
import site
import subprocess
import sys

import pytest

from rmdp_dist.tracking.folder import Folder
from tests.support import ROOT
from tests.support.installing import build_wheel, shell

BLOCK = re.compile(r"(<!-- trained -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"(?<![\w.-])-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?(?![\w-])")
CHANGING = re.compile(r"rmdp-[0-9a-f]{12}|in \d+ iterations.*|[\d.e-]+ s\b")


@pytest.fixture
def installed(tmp_path):
    """The wheel in an environment of its own, which borrows only the dependencies from this one."""
    home = tmp_path / "env"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home], check=True)
    install = [sys.executable, "-m", "pip", "--python", home / "bin" / "python", "install"]
    wheel = build_wheel(tmp_path / "wheel")
    subprocess.run([*install, "--no-deps", "--no-index", wheel], check=True, capture_output=True)
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    for compiled in (ROOT / "rmdp_dist").rglob("*.nbc"):  # named by content, so it is the same code
        (target := packages / compiled.relative_to(ROOT)).parent.mkdir(exist_ok=True)
        shutil.copy(compiled, target)
    env = {name: x for name, x in os.environ.items() if name != "PYTHONPATH"}
    env["PATH"] = f"{home}/bin:{env['PATH']}"
    assert str(packages) in shell("python -c 'import rmdp_dist; print(rmdp_dist)'", env, home)
    return env


def _comparable(text, trained):
    """Times differ between runs, and a trained network's figures between kinds of CPU."""
    lines, timed = [], False
    for line in CHANGING.sub("", text).splitlines():
        timed = line.rstrip().endswith(" seconds") or (timed and not line[:1].isupper())
        words = re.sub(r"─+", "─", line).split()
        lines.append(" ".join(words[:-1] if timed else words))
    whole = "\n".join(lines).strip()
    numbers = [float(x.replace(",", "")) for x in NUMBER.findall(whole)]
    return NUMBER.sub("#", whole), [] if trained else numbers


class Terminal(contextlib.ExitStack):
    def __init__(self, env, folder):
        super().__init__()
        self.env, self.folder, self.sourced = env, folder, ""

    def type(self, command):
        if command.startswith(". "):
            self.sourced += f"{command}\n"
        if not command.endswith("&"):
            return shell(self.sourced + command, self.env, self.folder)
        server = subprocess.Popen(
            ["bash", "-c", f"exec {command[:-1]}"],
            env=self.env,
            cwd=self.folder,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.callback(server.communicate, timeout=120)
        self.callback(server.terminate)
        return "".join(server.stdout.readline() for _ in range(4))


def follow(name, env, folder):
    """Do what the page says, and return each command's output."""
    page, outputs = ROOT / "docs" / f"tutorial-{name}.md", {}
    folder.mkdir()

    def play(block):
        trained, kind, text = block.groups()
        if named := re.match(r"# (\w+\.\w+)\n", text):
            (folder / named[1]).write_text(text)
        if kind != "console":
            return block[0]
        session = ""
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
            output = terminal.type(command).replace(f"{folder}/", "")
            outputs[command] = "".join(f"{x.rstrip()}\n" for x in output.strip("\n").splitlines())
            session += f"$ {command}\n{outputs[command]}"
            if not os.environ.get("RMDP_REWRITE_TUTORIALS"):
                (words, numbers), expected = (_comparable(x, trained) for x in (output, shown))
                assert words == expected[0], command
                assert numbers == pytest.approx(expected[1], rel=1e-3, abs=1e-6), command
        return f"{trained or ''}```console\n{session}```"

    with Terminal(env, folder) as terminal:
        text = BLOCK.sub(play, page.read_text())
    if os.environ.get("RMDP_REWRITE_TUTORIALS"):
        page.write_text(text)
    return outputs


def test_a_simulators_policy_is_made_robust_and_another_is_audited(installed, tmp_path):
    follow("simulator", installed, tmp_path / "work")
    worst = {
        run.run.arm: run.run.summary["worst_case"] for run in Folder.under(tmp_path / "work", "run")
    }
    assert worst["robust"] >= 475 and max(worst["nominal"], worst["controller:act"]) < 400


def test_a_log_gives_a_policy_with_a_guarantee(installed, tmp_path):
    assert len(follow("guarantee", installed, tmp_path / "work")) >= 5


def test_a_sweep_runs_on_a_cluster_and_is_compared_from_mlflow(installed, tmp_path):
    assert len(follow("cluster", installed, tmp_path / "work")) >= 5
