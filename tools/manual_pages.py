"""usage: tools/manual_pages.py PAGESIM DIRECTORY; `make install` runs it.

Writes tidemark.1 and pagesim.1 from what the programs print for --help, so that the pages have
exactly the options that the programs do.
"""

import os
import pkgutil
import re
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

from tidemarklib import commands
from tidemarklib.host import PROJECT, version

DOCS = "share/doc/tidemark/docs"

TIDEMARK = """\
Tidemark is a small x86-64 kernel that runs unmodified Linux programs, ages their pages through
four queues and launders them to swap. This launcher makes its disks and boots it in QEMU.
"""
TIDEMARK_EXAMPLES = """\
Page three times memory, checking every page:

  tidemark run sweep --size 96M

Run a host program in 16 MiB under the clock policy:

  tidemark run -m 16M -p clock xz -T1 -V
"""
TIDEMARK_ENVIRONMENT = """\
  QEMU           the emulator to run (default: qemu-system-x86_64)
  XDG_DATA_HOME  where the shell's disk is kept (default: ~/.local/share)
"""
PAGESIM_STATUS = "0 on success. 2 for a bad option, or a trace that is malformed or ambiguous."


def _help(*command: str | Path) -> str:
    # Wide, so that argparse breaks no word; and with no path of whoever installs.
    environment = {**os.environ, "COLUMNS": "1000", "XDG_DATA_HOME": "~/.local/share"}
    return subprocess.check_output([*command, "--help"], env=environment, text=True)


def _escape(text: str) -> str:
    text = text.replace("\\", "\\e").replace("-", "\\-")
    for character, name in (("'", "aq"), ("`", "ga"), ("~", "ti"), ("^", "ha")):
        text = text.replace(character, f"\\({name}")
    return re.sub(r"(?m)^\.", r"\\&.", text)


def _items(lines: str) -> Iterator[str]:
    """A term, then after two spaces or on lines indented further, its meaning."""
    for item in re.split(r"\n(?= {2,6}\S)", lines):
        term, *meaning = re.split(r"\s{2,}", item.strip())
        yield from (".TP", f"\\fB{_escape(term)}\\fR", _escape(" ".join(meaning)) or "\\&")


def _body(text: str) -> Iterator[str]:
    for block in re.split(r"\n{2,}", text.strip("\n")):
        first, _, rest = block.partition("\n")
        if first.endswith(":") and rest.startswith("  "):
            yield from (".PP", _escape(first[0].upper() + first[1:]), *_items(rest))
        elif first.startswith("  -"):
            yield from _items(block)
        elif first.startswith("  "):
            yield from (".PP", ".nf", _escape(textwrap.dedent(block)), ".fi")
        elif block:
            yield from (".PP", _escape(block))


def _split_usage(text: str) -> tuple[str, str]:
    usage, rest = re.split(r"\n(?! )", text, maxsplit=1)
    return _escape(" ".join(usage.split()[1:])), rest


def _page(name: str, summary: str, sections: dict[str, list[str]], other: str, topic: str) -> str:
    lines = [f'.TH {name.upper()} 1 "" "Tidemark {version()}" "User Commands"', ".nh", ".ad l",
             ".SH NAME", f"{name} \\- {summary}"]
    for title, body in sections.items():
        lines += [f".SH {title}", *body]
    lines += [".SH SEE ALSO", f".BR {other} (1)", ".PP",
              f"The manual is in {DOCS} under the same prefix as this page; start with {topic}."]
    return re.sub(r"(?m)^(\.S[HS] .*\n)\.PP\n", r"\1", "\n".join(lines) + "\n")


def tidemark_page() -> str:
    launcher = [sys.executable, str(PROJECT / "tools/tidemark")]
    usage, overview = _split_usage(_help(*launcher))
    described = []
    for command in pkgutil.iter_modules(commands.__path__):
        synopsis, text = _split_usage(_help(*launcher, command.name))
        described += [f".SS {command.name}", f"\\fB{synopsis}\\fR", *_body(text)]
    return _page("tidemark", "run programs on a teaching kernel with real virtual memory", {
        "SYNOPSIS": [usage],
        "DESCRIPTION": [*_body(TIDEMARK), *_body(overview.strip().partition("\n\n")[2])],
        "COMMANDS": described,
        "ENVIRONMENT": list(_items(TIDEMARK_ENVIRONMENT.rstrip())),
        "EXAMPLES": list(_body(TIDEMARK_EXAMPLES)),
    }, "pagesim", "running.md")


def pagesim_page(program: Path) -> str:
    usage, text = _split_usage(_help(program.absolute()))
    description, options, notes = text.split("\n\n", 2)
    return _page("pagesim", "simulate page replacement policies", {
        "SYNOPSIS": [usage],
        "DESCRIPTION": list(_body(f"{description}\n\n{notes}")),
        "OPTIONS": list(_body(options)),
        "EXIT STATUS": [PAGESIM_STATUS],
    }, "tidemark", "pagesim.md")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    Path(sys.argv[2], "tidemark.1").write_text(tidemark_page())
    Path(sys.argv[2], "pagesim.1").write_text(pagesim_page(Path(sys.argv[1])))
