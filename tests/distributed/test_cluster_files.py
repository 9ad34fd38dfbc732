"""The files in cluster/, against the real schemas that can be installed."""

import gzip
import subprocess
import sys
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

from tests.support import ROOT

CLUSTER = ROOT / "cluster"
DEFINITION = ROOT.parent / "shared" / "schemas" / "ray.io_rayclusters.yaml.gz"


def test_the_launcher_file_fits_rays_schema():
    config = yaml.safe_load((CLUSTER / "launcher.yaml").read_text())
    validate_config(prepare_config(config))
    with pytest.raises(Exception, match="workers_ips"):
        validate_config(prepare_config({**config, "workers_ips": []}))


def _objects(name):
    """Return a file's ordinary objects, and the spec of its Ray cluster."""
    found = list(yaml.safe_load_all((CLUSTER / name).read_text()))
    (own,) = [item["spec"] for item in found if item["apiVersion"] == "ray.io/v1"]
    return [x for x in found if x["apiVersion"] != "ray.io/v1"], own.get("rayClusterSpec", own)


@pytest.mark.parametrize("name", ["kuberay.yaml", "rayjob.yaml"])
def test_the_kubernetes_objects_and_pod_templates_fit_the_kubernetes_schema(name):
    ordinary, cluster = _objects(name)
    groups = [cluster["headGroupSpec"], *cluster["workerGroupSpecs"]]
    pods = [{"apiVersion": "v1", "kind": "Pod", **group["template"]} for group in groups]
    version = kubernetes_validate.utils.latest_version()
    for item in (*ordinary, *pods):
        kubernetes_validate.validate(item, version, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        wrong = {**ordinary[0], "spec": {"acessModes": []}}
        kubernetes_validate.validate(wrong, version, strict=True)
    assert cluster["authOptions"] == {"mode": "token"} and groups[0]["serviceType"] == "ClusterIP"


def _closed(schema):
    """Refuse unknown keys, which Kubernetes would drop in silence."""
    inner = {key: _closed(schema[key]) for key in ("items",) if key in schema}
    if "properties" in schema:
        fields = {name: _closed(part) for name, part in schema["properties"].items()}
        inner |= {"properties": fields, "additionalProperties": False}
    return schema | inner


@pytest.mark.skipif(not DEFINITION.exists(), reason="KubeRay's definition is not here")
def test_both_clusters_fit_kuberays_own_definition():
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    versions = yaml.load(gzip.decompress(DEFINITION.read_bytes()), loader)["spec"]["versions"]
    (schema,) = [x["schema"]["openAPIV3Schema"] for x in versions if x["name"] == "v1"]
    validator = jsonschema.Draft4Validator(_closed(schema["properties"]["spec"]))
    for name in ("kuberay.yaml", "rayjob.yaml"):
        validator.validate(cluster := _objects(name)[1])
        assert not validator.is_valid({**cluster, "enableInTreeAutoScaling": True})
        assert not validator.is_valid({**cluster, "authOptions": {"mode": "tokens"}})


def test_the_scripts_pass_shellcheck():
    scripts = [*CLUSTER.glob("*.sh"), *(ROOT / "tests").rglob("*.sh"), ROOT / ".ci" / "run"]
    done = subprocess.run(
        [Path(sys.executable).with_name("shellcheck"), *scripts], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
