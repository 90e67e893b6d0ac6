"""--version, and manual pages that have every option that the programs accept."""

import argparse
import importlib
import pkgutil
import re
import subprocess

import pytest

from tidemarklib import commands
from tidemarklib.host import BUILD, PROJECT, version


def output(*argv):
    return subprocess.check_output(argv, cwd=PROJECT, text=True, timeout=300)


def options_in(roff):
    """Those that have an entry of their own."""
    terms = " ".join(re.findall(r"^\.TP\n\\fB(.*)\\fR$", roff, re.MULTILINE)).replace("\\-", "-")
    return set(re.findall(r"(?<!\S)--?[a-z][\w-]*", terms))


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("my prefix")
    output("tools/install", BUILD, prefix)
    found = {path.name: path.read_text() for path in prefix.glob("share/man/man1/*")}
    output("tools/install", "--remove", prefix)
    assert all(path.is_dir() for path in prefix.rglob("*"))
    return found


def test_versions():
    assert re.fullmatch(r"\d+(\.\d+)+", version())
    assert output("tools/tidemark", "--version") == f"tidemark {version()}\n"
    assert output(BUILD / "pagesim", "--version") == f"pagesim {version()}\n"


def test_tidemarks_page_has_each_commands_options(pages):
    overview, *parts = re.split(r"(?m)^\.SS (\w+)\n", pages["tidemark.1"])
    sections = dict(zip(parts[::2], parts[1::2]))
    assert "--version" in options_in(overview)
    assert list(sections) == [command.name for command in pkgutil.iter_modules(commands.__path__)]
    for name, section in sections.items():
        parser = argparse.ArgumentParser()
        importlib.import_module(f"tidemarklib.commands.{name}").add_arguments(parser)
        assert options_in(section) == {option for action in parser._actions
                                       if action.help != argparse.SUPPRESS
                                       for option in action.option_strings}
    assert r"\(ti/.local/share/tidemark/disk.img" in sections["shell"]


def test_pagesims_page_and_chapter_have_its_options_and_policies(pages):
    source = (PROJECT / "tools/pagesim/main.c").read_text()
    accepted = {f"--{name}" for name in re.findall(r'\{"([\w-]{2,})", \w+_argument', source)}
    letters = re.search(r'getopt_long\(argc, argv, "(.*?)"', source)[1].replace(":", "")
    assert options_in(pages["pagesim.1"]) == accepted | {f"-{letter}" for letter in letters}
    chapter = (PROJECT / "docs/pagesim.md").read_text()
    assert all(f"`{option}" in chapter for option in accepted)
    for row in output(BUILD / "pagesim", "--tsv", "-f", "1", "-s", "1").splitlines()[1:]:
        assert "\\fB" + row.split()[0].replace("-", "\\-") + "\\fR" in pages["pagesim.1"]
