from pathlib import Path

import pyjcc

ROOT = Path(__file__).parents[2]


def test_the_page_holds_the_tables_of_the_stored_study():
    tables = pyjcc.report(ROOT / "data" / "paper_study.nc", "markdown")
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    assert tables in page, "run python scripts/paper_tables.py"
