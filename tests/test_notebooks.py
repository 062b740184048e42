"""Every notebook runs from top to bottom, at a small size."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from traitlets.config import Config

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# These replace what a notebook sets in its cell tagged "parameters".
SMALL = f"SYSTEM, SCENARIOS, SEEDS, STUDY = 'ieee57', 40, 1, {str(ROOT / 'data' / 'paper_study.nc')!r}"


def marked(path):
    return pytest.param(path, id=path.stem, marks=[pytest.mark.julia] if "julia" in path.stem else [])


@pytest.mark.parametrize("path", [marked(path) for path in NOTEBOOKS])
def test_it_runs(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", []):
            cell.source += f"\n{SMALL}"
    loopback = Config({"KernelManager": {"ip": "127.0.0.1"}})
    NotebookClient(
        notebook, timeout=900, config=loopback, resources={"metadata": {"path": tmp_path}}
    ).execute()
    shown = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert shown
    assert not [output.text for output in shown if "Warning:" in output.get("text", "")]


def test_they_are_stored_without_outputs():
    assert len(NOTEBOOKS) >= 6
    for path in NOTEBOOKS:
        cells = nbformat.read(path, as_version=4).cells
        assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells), path.name
