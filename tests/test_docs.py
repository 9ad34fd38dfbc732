import re

import pytest

import rmdp_dist
from benchmarks import results
from benchmarks.__main__ import NAMES, main
from benchmarks.measuring import Row
from docs import api_page
from docs.spec_tables import PAGE, listed_classes, rewritten
from rmdp_dist import limits
from rmdp_dist.cli import app
from rmdp_dist.policies import POLICIES, PolicySettings, policy_class
from rmdp_dist.problems import PROBLEMS, problem_class
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.source import Spec, bundled_pipelines
from rmdp_dist.spec.yaml_text import load_yaml
from rmdp_dist.sweeps.plan import Plan
from rmdp_dist.training.checking import checked_arms
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_spec_page_matches_the_schema():
    page = PAGE.read_text()
    assert rewritten(page) == page, "run: python -m docs.spec_tables"
    registered = [*map(problem_class, PROBLEMS), *map(policy_class, POLICIES)]
    assert {item.Settings for item in registered} - {PolicySettings} <= set(listed_classes(page))
    for settings in listed_classes(page):
        assert all(
            field.description or name == "kind" for name, field in settings.model_fields.items()
        )
    for limit in vars(limits).values():
        assert (
            not isinstance(limit, limits.Limit)
            or f"| {limit.default:,} | `RMDP_MAX_{limit.name}`" in page
        )


def test_the_reference_is_made_from_the_docstrings_of_every_name():
    assert api_page.page() == api_page.PAGE.read_text(), "run: python -m docs.api_page"
    assert set(rmdp_dist.__all__) <= set(" ".join(api_page.SECTIONS.values()).split())
    assert all(getattr(rmdp_dist, name).__doc__ for name in rmdp_dist.__all__)


def test_each_benchmark_stands_once_in_the_manual_as_its_data_says():
    pages = [page.read_text() for page in results.PAGES]
    assert [results.rewritten(page) for page in pages] == pages, "run: python -m benchmarks.results"
    shown = [found[2] for page in pages for found in results.TABLE.finditer(page)]
    assert sorted(shown) == sorted(NAMES) and all(map(results.load, NAMES))


def test_a_missed_target_is_recorded_and_fails_the_benchmarks(tmp_path, monkeypatch):
    (page := tmp_path / "page.md").write_text("<!-- benchmark: commands -->\n\nMore text.\n")
    monkeypatch.setattr(results, "DATA", tmp_path)
    monkeypatch.setattr(results, "PAGES", [page])
    monkeypatch.setattr("benchmarks.commands.measure", lambda: [Row("help", 1, "s", most=2)])
    main(["commands"])
    assert "| help | 1 s | at most 2 |" in page.read_text()
    monkeypatch.setattr("benchmarks.commands.measure", lambda: [Row("help", 3, "s", most=2)])
    with pytest.raises(SystemExit, match="missed:\ncommands: help"):
        main(["commands"])
    text = page.read_text()
    assert text.count("| help |") == 1 and "**3 s**" in text and text.endswith("\n\nMore text.\n")


def test_every_command_and_pipeline_is_listed():
    page = (ROOT / "docs" / "commands.md").read_text()
    assert all(f"| `{command.name}" in page for command in app.registered_commands)
    assert all(f"`{name}`" in page for name in bundled_pipelines())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_specs_are_valid(page):
    text = page.read_text()
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target
    for block in re.findall(r"```yaml\n(.*?)```", text, re.DOTALL):
        spec = Spec.load(load_yaml(block, page.name)[0])
        assert (Plan if spec.outline.sweep else checked_arms)(spec, Inputs.named_in(spec))
