"""The Chromium that is on the PATH, driven by Playwright."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

_SILENT = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextlib.contextmanager
def chromium():
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    path = next(filter(None, found), None)
    assert path, "no Chromium is installed; run: make browser"
    with sync_playwright() as driver:
        yield (browser := driver.chromium.launch(executable_path=path, args=_SILENT))
        browser.close()
