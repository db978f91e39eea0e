"""Read the numbers that a reader finds on following a link into the site."""

import math
import re

from bs4 import BeautifulSoup

_NUMBER = re.compile(r"(?<![\w.])(-?\d[\d,]*)(?:\.(\d+))?(?:e([-+]?\d+))?(%?)")
#: The ledger shows nothing finer, so a smaller number stands there as zero.
FINEST = 5e-5


def section(page: BeautifulSoup, anchor: str) -> str:
    """The text of the section in which a link lands, without subsections, code or numbering."""
    target = page.find(id=anchor)
    whole = target if target.name == "section" else target.find_parent("section")
    part = BeautifulSoup(str(whole), "html.parser").section
    for other in part.select("section, .cell_input, .caption-number, .section-number, .eqno, a"):
        other.extract()
    return part.get_text(" ").replace("−", "-").replace("{,}", ",")


def missing(row, text: str) -> dict[str, float]:
    """The numbers of a row of the CSV file that a text lacks.

    A zero, or a one that is not our own result, stands in the text as words such as "lower".
    """
    found = {name: getattr(row, name) for name in ("ours", "error", "paper", "target", "rival")}
    return {
        name: value
        for name, value in found.items()
        if abs(value) >= FINEST and (value != 1 or name == "ours")
        if not shows(text, value, row.error)
    }


def shows(text: str, value: float, noise: float = 0) -> bool:
    """Whether the text has the value, to two digits or else about as finely as its noise."""
    for whole, decimals, power, percent in _NUMBER.findall(text):
        scale = 10.0 ** int(power or 0) / (100 if percent else 1)
        found = float(f"{whole.replace(',', '')}.{decimals}") * scale
        unit = 10.0 ** -len(decimals) * scale
        telling = abs(found) >= 10 * unit or unit <= 2 * noise or math.isclose(found, value)
        # The CSV file is itself rounded to six places.
        if telling and abs(found - value) <= unit / 2 + 1e-6:
            return True
    return False
