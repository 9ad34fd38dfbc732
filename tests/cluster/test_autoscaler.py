"""Ray's autoscalers with their fake provider, which starts real nodes on this machine."""

import pytest
import yaml

from tests.cluster.work import RUN, ask_ray, begin, multi_node, ray_node, run_both
from tests.support.runs import finish, until

FAKE = {
    "cluster_name": "fake",
    "max_workers": 2,
    "provider": {
        "type": "fake_multinode",
        "launch_multiple": True,
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
    },
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": {
            "resources": {"CPU": 1, "object_store_memory": 100_000_000},
            "node_config": {},
            "min_workers": 0,
            "max_workers": 2,
        },
    },
    "head_node_type": "ray.head.default",
    "upscaling_speed": 10,
    "idle_timeout_minutes": 0.2,
    "auth": {},
    "docker": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    "file_mounts_sync_continuously": False,
    **{name: [] for name in ("initialization_commands", "setup_commands", "rsync_exclude")},
    **{f"{x}_{y}_commands": [] for x in ("head", "worker") for y in ("setup", "start_ray")},
}
BY_PATH = {
    "type": "external",
    "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
}
ADDRESS = "--address=127.0.0.1:6379"


@pytest.mark.parametrize("version", [1, 2])
def test_a_head_without_workers_grows_for_the_work_and_shrinks_after_it(short, local, version):
    # The second autoscaler reads a provider's defaults, which Ray's wheel lacks for this one.
    provider = FAKE["provider"] | (BY_PATH if version == 2 else {})
    (short / "fake.yaml").write_text(yaml.safe_dump(FAKE | {"provider": provider}))
    env = multi_node(
        RAY_FAKE_CLUSTER="1",
        RAY_enable_autoscaler_v2=str(version - 1),
        AUTOSCALER_UPDATE_INTERVAL_S="1",
    )
    head = {"RAY_CLOUD_INSTANCE_ID": "f" * 51 + "00000"}
    head["RAY_OVERRIDE_NODE_ID_FOR_TESTING"] = head["RAY_CLOUD_INSTANCE_ID"]
    options = "--head", "--port=6379", "--num-cpus=0", "--include-dashboard=false"
    with ray_node(short / "h", env | head, *options, f"--autoscaling-config={short}/fake.yaml"):

        def cpus():
            return float(ask_ray(env, "ray.cluster_resources().get('CPU', 0)"))

        assert cpus() == 0
        (_, said), _ = run_both(short, local, ADDRESS, "resources.samplers=2", env=env)
        assert "Waiting for workers" in said and "0 of the 2 CPUs" in said
        assert "set resources.cpus=4" in said
        until(lambda: cpus() == 0)

        # Neither autoscaler tells its ceiling, so it is asked, and given up on.
        beyond = begin(
            RUN, short, ADDRESS, "resources.samplers=3", "resources.start_timeout=3", env=env
        )
        assert "raise resources.start_timeout" in finish(beyond, 1)[0]["error"]
        assert not (short / "out" / "run-002").exists()
        until(lambda: cpus() == 0)
