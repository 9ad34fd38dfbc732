"""The HTML pages in a real browser, at a laptop's and a phone's width, light and dark."""

import itertools
from pathlib import Path

import numpy as np

import rmdp_dist
from tests.support import EXAMPLES
from tests.support.browser import chromium
from tests.support.runs import HERE, known_spec

CLIPPED = """() => [...document.querySelectorAll('table, th, td, img, p')].filter(item => {
    const box = item.getBoundingClientRect();
    return box.right > document.documentElement.clientWidth + 1
        || item.scrollWidth > item.clientWidth + 1;
}).map(item => item.outerHTML.slice(0, 80))"""
BRIGHTNESS = """() => ['color', 'backgroundColor'].map(name =>
    getComputedStyle(document.body)[name].match(/\\d+/g).slice(0, 3).reduce((a, b) => a + +b, 0))"""


def push_left(observation):
    return np.array([-1.0])


def test_no_table_is_clipped_and_nothing_fails_or_is_fetched(tmp_path):
    brief = {"seeds": [0, 1, 2], "tracking.enabled": False}
    sweep = rmdp_dist.sweep("garnet-tolerance-sweep", brief, tmp_path).dir
    spec = known_spec("Pendulum-v1", {"g": [5, 15], "m": [0.5, 2]})
    trained = rmdp_dist.run(spec | {"arms": {"a_long_name" * 12: {}}}, HERE, tmp_path)
    audit = rmdp_dist.audit(push_left, spec, HERE, tmp_path, required=-1e3, grid=3)
    model = rmdp_dist.read_model(EXAMPLES / "machine.csv")
    rmdp_dist.explain(rmdp_dist.solve(model, 0.95, radius=0.2, support="all"), tmp_path / "e.html")
    pages = {
        rmdp_dist.compare(sweep, tmp_path).report: "method.tolerance = {kind: adaptive}",
        rmdp_dist.compare([trained.dir, audit.dir], tmp_path).report: "The requirement holds for g",
        tmp_path / "e.html": "differs from the nominal policy",
    }
    troubles = []
    with chromium() as browser:
        for (path, text), width, scheme in itertools.product(
            pages.items(), (1280, 375), ("light", "dark")
        ):
            page = browser.new_page(viewport={"width": width, "height": 800}, color_scheme=scheme)
            for event in ("pageerror", "console", "requestfailed"):
                page.on(event, lambda trouble: troubles.append(trouble))
            page.goto(Path(path).as_uri())
            assert text in page.inner_text("body") and not troubles
            assert page.evaluate(CLIPPED) == [], (path, width)
            assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
            ink, paper = page.evaluate(BRIGHTNESS)
            assert (paper - ink) * (1 if scheme == "light" else -1) > 500
            page.add_style_tag(content="td { white-space: nowrap; min-width: 30rem }")
            assert page.evaluate(CLIPPED)  # so the check can fail
            page.close()
