"""Headless Chromium, for pages in local files."""

import shutil

import pytest

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        running = driver.chromium.launch(executable_path=program, args=_QUIET)
        yield running.new_context(viewport={"width": 1360, "height": 860}, offline=True)
        running.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Open a result's report. The test fails if the page logs an error or asks for anything but itself."""
    page = browser.new_page()
    path = tmp_path / "report.html"
    faults = []
    page.on("pageerror", faults.append)
    page.on("console", faults.append)
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))

    def open_report(result):
        result.report(path)
        page.goto(path.as_uri())
        page.wait_for_selector("#branch p")
        return page

    yield open_report
    page.close()
    assert faults == []
