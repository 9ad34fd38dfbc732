"""`rmdp ui`, in a browser."""

import json

import rmdp_dist
from tests.support.browser import chromium
from tests.support.runs import GARNET, start


def test_the_ui_opens_on_the_latest_experiments_runs(tmp_path):
    for name in ("earlier", "later"):
        rmdp_dist.run(
            {**GARNET, "name": name, "arms": {f"{name} arm": {}}},
            {"resources.samplers": 0},
            tmp_path,
        )
    ui = start("ui", "--out", tmp_path, "--port=0")
    try:
        with chromium() as browser:
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            page.goto(json.loads(ui.stdout.readline())["page"])
            page.get_by_role("link", name="later arm, seed 0").wait_for(timeout=120_000)
            assert "/runs" in page.url and not page.get_by_text("earlier arm").count()
            page.screenshot(path=tmp_path / "ui.png")
    finally:
        ui.terminate()
        ui.communicate(timeout=60)
