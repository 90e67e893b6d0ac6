"""The manual keeps up with the source."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
        assert f"`{source.name}`" in text


def test_the_life_of_a_page_names_every_function_that_moves_one():
    text = (ROOT / "docs/life-of-a-page.md").read_text()
    movers = set()
    for source in (ROOT / "mm").rglob("*.c"):
        for name, body in re.findall(r"(\w+)\([^;{}]*\)\n\{\n(.*?)\n\}", source.read_text(), re.S):
            if "vm_queue_move(" in body:
                movers.add(name)
    assert len(movers) > 10
    assert {name for name in movers if f"`{name}`" not in text} == set()
