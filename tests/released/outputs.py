"""Running each released command once, for the keys of its JSON."""

import json

from examples.machine import simulate_log
from rmdp_dist.files import write_table
from tests.released.surface import keys_of
from tests.support import EXAMPLES
from tests.support.runs import GARNET, SHORT, invoke, write_spec


def json_keys(folder):
    found = {}

    def call(label, *arguments):
        done = invoke(*arguments, "--json")
        assert done.exit_code == 0, done.stderr
        found[label] = sorted(keys_of(result := json.loads(done.stdout)))
        return result

    def spec(name, data):
        return write_spec(folder / f"{name}.yaml", {**data, "tracking": {"enabled": False}})

    here = "resources.samplers=0", "--out", folder
    call("solve", "solve", EXAMPLES / "machine.csv", "--discount=0.9", "--radius=0.1")
    write_table(folder / "log.csv", simulate_log(150, 0))
    call("estimate", "estimate", folder / "log.csv", "--out", folder / "model.csv")
    call("run, tabular", "run", spec("exact", GARNET), *here)
    cartpole = {**SHORT, "problem": "cartpole", "seeds": [0, 1]}
    ran = call("run, sampled", "run", spec("sampled", cartpole), "evaluation.horizon=50", *here)
    call("resume", "resume", ran["dir"])
    call("evaluate", "evaluate", ran["dir"], "--over=levels,corners,grid,search", "--grid=2")
    call("compare", "compare", ran["dir"], "--out", folder)
    call("export", "export", ran["runs"][0]["dir"], "--out", folder / "policy.pt2")
    swept = {**GARNET, "sweep": {"space": {"method.step": [1]}}}
    call("sweep", "sweep", spec("sweep", swept), "--out", folder)
    return found
