"""The site, built from the stored outputs, is self-contained and offers its notebooks."""

import re
import shutil
import zipfile

import nbformat
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import findings
import landing
from chapters import BOOK, ROOT, chapters, code_cells
from citations import Bibliography
from notebook_links import dead_links
from render import render
from stored import ARCHIVE, WHEEL, assemble, restore

OUTSIDE = r"(?:https?:)?//[\w-]+\.[^\s\"')]+"
LOADING = ("src", "srcset", "href", "data", "poster", "xlink:href")


def parse(page):
    return BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")


def outside_requests(folder):
    """Outside addresses that markup, inline scripts or styles load. Links load nothing."""
    found = []
    styles = [path.read_text(encoding="utf-8") for path in folder.rglob("*.css")]
    for page in folder.rglob("*.html"):
        for tag in parse(page).find_all(lambda tag: tag.name != "a"):
            texts = [tag.get(name, "") for name in LOADING]
            texts = [text for text in texts if not text.startswith("data:")]
            if tag.name == "script":
                texts.append(tag.string or "")
            found += re.findall(OUTSIDE, " ".join(texts))
            styles.append(tag.string or "" if tag.name == "style" else tag.get("style", ""))
    return found + re.findall(rf"(?:url\(|@import)\s*[\"']?({OUTSIDE})", "\n".join(styles))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    assert render("html", folder) == 0
    return folder / "_build" / "html"


def test_the_site_makes_no_outside_request(site):
    assert outside_requests(site) == []


def test_mathematics_is_rendered_by_a_local_script(site):
    pages = [parse(page) for page in site.glob("book/*.html")]
    scripts = [page.select_one("script[src*=mathjax]") for page in pages if page.select(".math")]
    assert scripts
    assert all((site / "book" / script["src"].split("?")[0]).is_file() for script in scripts)


def test_each_row_of_the_ledger_links_to_an_anchor_that_exists(site):
    ledger = parse(site / "book" / "ledger.html")
    rows = ledger.select(".ledger-findings li, .ledger-cells tbody tr")
    download = site / "book" / ledger.select_one("article a.download")["href"]
    assert len(rows) == len(download.read_text(encoding="utf-8").splitlines()) - 1
    links = {tuple(row.select_one("a.internal")["href"].split("#")) for row in rows}
    pages = {name: parse(site / "book" / name) for name in {name for name, _ in links}}
    assert [link for link in links if not pages[link[0]].find(id=link[1])] == []


@pytest.fixture(scope="module")
def landings(site):
    """Each row of the CSV file, with the text where its link lands."""
    rows = pd.read_csv(findings.CSV)
    pages = {name: parse(site / "book" / f"{name}.html") for name in set(rows["chapter"])}
    return [(row, landing.section(pages[row.chapter], row.anchor)) for row in rows.itertuples()]


def test_each_number_of_a_row_stands_where_its_link_lands(landings):
    assert {row.key: lost for row, text in landings if (lost := landing.missing(row, text))} == {}


def test_a_wrong_number_is_seldom_found_there_by_chance(landings):
    wrong = [(row._replace(ours=1.37 * row.ours + 0.011), text) for row, text in landings]
    assert sum("ours" in landing.missing(*pair) for pair in wrong) > 0.9 * len(wrong)


def test_every_entry_of_the_bibliography_has_a_title():
    entries = Bibliography(BOOK / "references.bib").entries
    assert [key for key, entry in entries.items() if "title" not in entry.fields] == []


def test_every_chapter_offers_its_notebook_with_no_link_that_is_dead_when_alone(site, tmp_path):
    for chapter in chapters():
        link = parse(site / "book" / f"{chapter.stem}.html").select_one(
            "a.btn-download-notebook-button"
        )
        download = tmp_path / "download.ipynb"
        shutil.copy(site / "book" / link["href"], download)
        assert dead_links(download) == []
        offered, stored = (
            [cell.source for cell in code_cells(nbformat.read(path, as_version=4))]
            for path in (download, chapter.with_suffix(".ipynb"))
        )
        assert offered == stored


def test_every_chapter_offers_all_notebooks_with_the_files_that_they_link_to(site, tmp_path):
    shutil.unpack_archive(site / ARCHIVE, tmp_path)
    for chapter in chapters():
        link = parse(site / "book" / f"{chapter.stem}.html").select_one("a.btn-archive")
        assert (site / "book" / link["href"]).samefile(site / ARCHIVE)
        unpacked = tmp_path / "book" / f"{chapter.stem}.ipynb"
        assert unpacked.read_bytes() == chapter.with_suffix(".ipynb").read_bytes()
        assert dead_links(unpacked) == []


def test_every_chapter_offers_the_wheel_that_its_notebook_names(site):
    for chapter in chapters():
        link = parse(site / "book" / f"{chapter.stem}.html").select_one("a.btn-wheel")
        assert (site / "book" / link["href"]).samefile(site / WHEEL)
        assert WHEEL in chapter.with_suffix(".ipynb").read_text(encoding="utf-8")
    with zipfile.ZipFile(site / WHEEL) as wheel:
        assert wheel.read("lel/__init__.py") == (ROOT / "lel" / "__init__.py").read_bytes()


def test_the_notebooks_number_things_as_the_site_does(site):
    _, index = assemble(ROOT, {path: restore(path) for path in chapters()})
    pages = {page.stem: parse(page) for page in site.glob("book/*.html")}
    numbered = {
        k: t for k, t in index.labels.items() if re.fullmatch(r"(\S+ |\()[\d.]+\)?", t.name)
    }
    assert len(numbered) > 100
    for label, target in numbered.items():
        element = pages[target.page].find(id=[label.lower(), f"equation-{label.lower()}"])
        number = element.select_one(".caption-number, .eqno")
        assert number.text.strip(" #") == target.name, label


def test_the_site_shows_no_glue(site):
    cells = [cell.text for page in site.glob("book/*.html") for cell in parse(page)("pre")]
    assert [code for code in cells if "glue(" in code] == []


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.html", '<script src="https://cdn.invalid/a.js"></script>'),
        ("a.html", '<link rel="stylesheet" href="//cdn.invalid/a.css">'),
        ("a.html", '<img src="http://cdn.invalid/a.png">'),
        ("a.html", '<script>fetch("https://cdn.invalid/a")</script>'),
        ("a.html", '<style>@import "https://cdn.invalid/a.css";</style>'),
        ("a.css", "@font-face { src: url(https://cdn.invalid/a.woff) }"),
    ],
)
def test_an_outside_request_is_found(tmp_path, name, text):
    (tmp_path / name).write_text(text + '<a href="https://link.invalid/">', encoding="utf-8")
    (address,) = outside_requests(tmp_path)
    assert "cdn.invalid" in address
