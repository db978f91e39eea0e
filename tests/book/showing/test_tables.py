"""Tables are complete, rounded and escaped."""

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt

from lel.errors import InputError
from lel_book.showing.tables import format_value, table


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (-0.0004, 3, "0.000"),
        (-0.0, ".1e", "0.0e+00"),
        (-np.inf, 2, "−∞"),
        (0.9512, ".1%", "95.1%"),
        (np.int64(12000), 3, "12,000"),
        (pd.NA, 3, "–"),
    ],
)
def test_values(value, digits, text):
    assert format_value(value, digits) == text


def test_no_row_or_column_is_hidden():
    shown = table(pd.DataFrame(np.arange(3000).reshape(100, 30)), "d")
    for text in (repr(shown), shown._repr_html_(), shown._repr_markdown_()):
        assert "1515" in text


def test_text_stays_text():
    text = r"<b>a</b> | *b* _c_ `d` [e](f) &amp; \g"
    shown = table(pd.DataFrame({text: [text]}))
    body = shown._repr_markdown_().split("\n\n")[1].removesuffix("~~~~")
    for page in (shown._repr_html_(), MarkdownIt().enable("table").render(body)):
        cells = BeautifulSoup(page, "html.parser").select("th, td")
        assert [cell.text for cell in cells] == [text, text]


def test_a_caption_shows_emphasis_when_its_cell_is_run_again():
    shown = table(pd.DataFrame({"a": [1]}), caption="*Gap* is $a^*b^* < 1$, as is *the rest*.")
    caption = BeautifulSoup(shown._repr_html_(), "html.parser").caption
    assert [part.text for part in caption("em")] == ["Gap", "the rest"]
    assert caption.text == "Gap is $a^*b^* < 1$, as is the rest."


def test_errors_join_their_values_and_groups_are_named_once():
    index = pd.MultiIndex.from_product([["I"], [0.05, 0.1]], names=["case", "c"])
    frame = pd.DataFrame({"mse": [1.0, 2.0], "mse_mce": [0.11, np.nan]}, index=index)
    shown = table(frame, {"mse": 1})
    assert shown.header == ["case", "c", "mse"]
    assert shown.rows == [["I", "0.05", "1.0 (0.1)"], ["", "0.1", "2.0"]]


def test_digits_for_an_unknown_column_are_refused():
    with pytest.raises(InputError, match="'b'"):
        table(pd.DataFrame({"a": [1.0]}), {"b": 2})


@pytest.mark.parametrize(
    ("tie", "digits", "text"), [(0.5395, 3, "0.540"), (-0.125, 2, "−0.13"), (0.925, ".0%", "93%")]
)
def test_rounding_error_does_not_decide_a_tie(tie, digits, text):
    assert {format_value(tie + error, digits) for error in (-1e-14, 0, 1e-14)} == {text}
