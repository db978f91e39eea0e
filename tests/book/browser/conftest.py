"""The browser, and the site that it opens."""

import os
import re
import shutil
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest
from playwright.sync_api import sync_playwright

from . import small_site

BUILT = os.environ.get("LEL_SITE")
BROWSERS = ("google-chrome", "chromium", "chromium-browser")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.fixture(scope="session")
def program():
    path = next(
        filter(None, map(shutil.which, [os.environ.get("LEL_BROWSER", ""), *BROWSERS])), None
    )
    if path is None:
        stop = pytest.fail if BUILT else pytest.skip
        stop("No browser was found. Install Chromium or Chrome, or name one in LEL_BROWSER.")
    return path


# Playwright keeps an event loop running, which must not outlast these tests.
@pytest.fixture(scope="module")
def browser(program):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program,
            args=QUIET,
            ignore_default_args=["--disable-back-forward-cache"],
        )


@pytest.fixture(scope="session")
def site(program, tmp_path_factory):
    return Path(BUILT).resolve() if BUILT else small_site.build(tmp_path_factory.mktemp("site"))


@pytest.fixture(scope="session")
def pages(site):
    """The text of each page of the site."""
    found = {path: path.read_text(encoding="utf-8") for path in sorted(site.glob("book/*.html"))}
    assert found, f"There is no book in {site}."
    return found


@pytest.fixture(scope="module")
def address(site):
    """Where the site is served."""
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def visit(browser, site, address):
    """Open a page, from file:// unless it is to be `served`.

    The test fails if a script does, or if the page asks for anything outside the site.
    """
    contexts, faults = [], []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    def visit(path, *, served=False, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.route(re.compile(f"^(?!file:|{re.escape(address)})"), refuse)
        page.on("pageerror", lambda error: faults.append(error.message))
        page.goto(address + path.relative_to(site).as_posix() if served else path.as_uri())
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []
