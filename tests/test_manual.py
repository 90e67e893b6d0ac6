"""The manual keeps up with the source."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")),
         *sorted(ROOT.glob("mm/*/README.md"))]


def test_the_reference_is_current():
    written = subprocess.check_output([sys.executable, ROOT / "tools/reference.py"], text=True)
    assert (ROOT / "docs/reference.md").read_text() == written, "run `make reference`"


def test_the_reference_lists_what_the_kernel_serves(boot):
    output = boot("busybox", "sh", "-c", "ls /proc/sys/vm; cut -d' ' -f1 /proc/vmstat").output
    listed = re.findall(r"^\| `(\w+)`", (ROOT / "docs/reference.md").read_text(), re.M)
    assert sorted(listed) == sorted(output.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    folders = "boot|kernel|mm|drivers|lib|user|tests|tools|labs"
    for path in re.findall(rf"`((?:{folders})/[a-z0-9_/.-]+)`", text):
        assert (ROOT / path).exists() or "mru" in path, path


def test_the_reading_order_covers_mm():
    text = (ROOT / "docs/architecture.md").read_text()
    for source in (ROOT / "mm").rglob("*.c"):
        assert f"`{source.name}`" in text or f"`{source.relative_to(ROOT)}`" in text


def lines_in(paths):
    return sum(len(path.read_text().splitlines()) for path in paths)


def test_the_core_path_is_as_short_as_it_says():
    text = (ROOT / "docs/architecture.md").read_text()
    core = re.findall(r"`(mm/\S+)`", text.split("### The core path")[1].split("###")[0])
    assert "mm/space/fault.c" in core
    assert lines_in(ROOT / name for name in core) <= 3500


# The aim for the whole kernel is 29,500. Until it gets there, it may not grow.
@pytest.mark.parametrize("folders, most", [("mm", 10_000), ("boot kernel mm drivers lib", 30_600)])
def test_the_kernel_keeps_within_its_budget(folders, most):
    assert 0 < lines_in(path for folder in folders.split() for path in (ROOT / folder).rglob("*")
                        if path.suffix in (".c", ".h", ".S", ".def", ".inc")) <= most


def test_the_life_of_a_page_names_every_function_that_moves_one():
    text = (ROOT / "docs/life-of-a-page.md").read_text()
    movers = set()
    for source in (ROOT / "mm").rglob("*.c"):
        for name, body in re.findall(r"(\w+)\([^;{}]*\)\n\{\n(.*?)\n\}", source.read_text(), re.S):
            if "vm_queue_move(" in body:
                movers.add(name)
    assert len(movers) > 10
    assert {name for name in movers if f"`{name}`" not in text} == set()
