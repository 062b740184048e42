"""What one cell of an errors table means: a number in any spelling, or the heading of a column."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

_BUS = re.compile(
    r"'?(?:#\s*)?(?:(?:bus|node|b|n|x)[\s_.#:-]*(?:(?:no|nr|number|id)[\s_.#:-]*)?)?"
    # 12.000 is left out, since it may be twelve thousand.
    r"(?:(?P<whole>[0-9]{1,15})(?:[.,](?:00?|0{4,}))?|(?P<scientific>[0-9](?:\.[0-9]+)?e\+[01][0-9]))"
    r"(?:[\s_,]*(?:\(mw\)|\[mw\]|mw))?"
)
_PROBABILITY = re.compile(r"prob(?:ability|abilities|\.)?(?:\s*(?:\(-\)|\[-\]))?")
_LABEL = re.compile(
    r"(?:date.?time|time.?stamp|time|date|year|month|day|hour|minute|period|snapshot|scenario|sample|label|"
    r"index|id|name|note|comment|unnamed: 0)s?(?:[\s_]*(?:id|name|utc|\(.{0,20}\)))?"
)
_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?")
# The part before the decimal mark, with thousands set apart.
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}([ '’{other}])[0-9]{{3}}(?:\1[0-9]{{3}})*")
    for mark, other in (".,", ",.")
}
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None})
_LOOKALIKES |= {full_width: chr(full_width - 0xFEE0) for full_width in range(0xFF01, 0xFF5F)}
_LONGEST_NUMBER = 400


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def plain_text(cell: Any) -> str:
    """Lower case, without padding, and without the `="…"` that makes a spreadsheet keep text."""
    text = "" if cell is None else str(cell)[:_LONGEST_NUMBER].translate(_LOOKALIKES).strip().lower()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def bus_number(heading: Any) -> int | None:
    """12 for `12`, `12.0`, `Bus 12` and `bus_12 (MW)`."""
    found = _BUS.fullmatch(plain_text(heading))
    value = float(found["whole"] or found["scientific"]) if found else math.nan
    return int(value) if value.is_integer() else None


def heads_probabilities(heading: Any) -> bool:
    return bool(_PROBABILITY.fullmatch(plain_text(heading)))


def heads_labels(heading: Any) -> bool:
    return bool(_LABEL.fullmatch(plain_text(heading)))


def number(cell: Any, mark: str = ".", percent: bool = False) -> float:
    """The value of a cell under the decimal `mark`, or NaN."""
    if isinstance(cell, int | float | np.integer | np.floating) and not isinstance(cell, bool):
        return float(cell) if isinstance(cell, np.generic) or abs(cell) < 1e308 else math.nan
    if not isinstance(cell, str) or len(cell) >= _LONGEST_NUMBER:
        return math.nan
    text = plain_text(cell).removeprefix("'")
    if percent and text.endswith("%"):
        return number(text[:-1], mark) / 100
    text = text.removesuffix("mw").rstrip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    whole, point, fraction = text.partition(mark)
    if grouped := _GROUPED[mark].fullmatch(whole):
        whole = whole.replace(grouped[1], "")
    text = f"{whole}.{fraction}" if point else whole
    return float(text) if "." not in whole and _PLAIN.fullmatch(text) else math.nan


def is_number(cell: Any) -> bool:
    return any(not math.isnan(number(cell, mark, percent=True)) for mark in ".,")


def decimal_mark(cells: Iterable[Any]) -> tuple[str | None, str | None]:
    """The mark that the first cell with a single reading shows; failing that, a cell with two readings."""
    doubtful = None
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in ".," if not math.isnan(number(cell, mark, percent=True))]
            if len(marks) == 1:
                return marks[0], None
            if marks and doubtful is None:
                doubtful = cell
    return None, doubtful
