"""Runs every example in the README and the manual, and holds the generated pages up to date."""

import contextlib
import io
import re
import runpy
import shutil
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.stem
)
def test_examples(page, cli):
    """A page is one session. A text block is what the Python before it prints; a file's first line is its name."""
    shutil.copytree(ROOT / "datasets", "datasets")
    namespace, printed = {}, ""
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, namespace)
            printed = output.getvalue()
        elif language == "text":
            assert printed == code
        elif language == "sh":
            for line in code.splitlines():
                cli(line.removeprefix("electrodekit "))
        else:
            Path(code.splitlines()[0].removeprefix("# ")).write_text(code, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    assert [
        link for link in re.findall(r"\]\(([\w./-]+)\)", page.read_text("utf-8")) if not (page.parent / link).exists()
    ] == []


def test_the_reference_is_up_to_date():
    reference = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["reference"]()
    assert (ROOT / "docs" / "reference.md").read_text("utf-8") == reference + "\n", "run make docs"


@pytest.mark.filterwarnings("ignore")
def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", 4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    nbclient.execute(notebook, cwd=str(tmp_path))
    assert "image/png" in notebook.cells[-1].outputs[-1].data
