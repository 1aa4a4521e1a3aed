"""The manual's `sh` and `python` examples run, page by page, and its links lead somewhere."""

import re
import shutil
import subprocess
import sys

import pytest
from conftest import ENVIRONMENT, EXAMPLE, ROOT, needs

PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def blocks(name):
    return re.findall(
        r"^```(sh|python|toml)\n(.*?)^```", PAGES[name].read_text(), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("name", [n for n in PAGES if {kind for kind, _ in blocks(n)} - {"toml"}])
def test_the_examples_of_a_page_run(name, posterior, tmp_path):
    """All but the README start with the example and its results."""
    if name != "README.md":
        shutil.copytree(EXAMPLE.parent, tmp_path, dirs_exist_ok=True)
        shutil.copytree(posterior[1], tmp_path / "results")
    for kind, text in blocks(name):
        for package in re.findall(r"^import (arviz|pybamm)", text, re.MULTILINE):
            needs(package)
        if kind == "toml":
            (tmp_path / "cell.toml").write_text(text)
            continue
        words = ["sh", "-ec", text] if kind == "sh" else [sys.executable, "-c", text]
        options = {"cwd": tmp_path, "env": ENVIRONMENT, "stdin": subprocess.DEVNULL}
        done = subprocess.run(words, capture_output=True, text=True, **options)
        assert done.returncode == 0, f"{text}\n{done.stderr}"


@pytest.mark.parametrize("name", PAGES)
def test_the_links_and_the_paths_of_a_page_exist(name):
    page = PAGES[name]
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / (target or name)
        assert path.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
    for path in re.findall(
        r"\b(?:demos|docker|cluster|tests|pnfem)/[\w/-]+\.\w+", page.read_text()
    ):
        assert (ROOT / path).exists()
