"""A layer uses only those below it, by its includes and by the symbols that its objects need."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tidemarklib.host import BUILD, PROJECT

# From the bottom up. A file belongs to the layer with the longest prefix that it has.
LAYERS = [["lib/"], ["kernel/base/"], ["drivers/"], ["mm/polic"], ["mm/page/"], ["mm/pager/"],
          ["mm/space/"], ["mm/daemon/"], ["mm/"], ["kernel/", "boot/"]]
# Any part of the VM may include these, and call what they declare, wherever that is defined.
UPWARD = ["mm/policy.h", "mm/pager.h", "mm/probe.h", "mm/pressure.h"]
UPWARD_CALLS_MOST = 24
LINKER_SYMBOLS = re.findall(r"(\w+) = \.", (PROJECT / "linker.ld").read_text())


def layer(name):
    return max((len(prefix), number) for number, prefixes in enumerate(LAYERS)
               for prefix in prefixes if name.startswith(prefix))[1]


def sources(root):
    return [str(path.relative_to(root)) for part in ("boot", "drivers", "kernel", "lib", "mm")
            for path in sorted((root / part).rglob("*"))
            if path.suffix in (".c", ".h", ".S", ".def", ".inc")]


def upward_calls():
    code = re.sub(r"/\*.*?\*/", "", "".join((PROJECT / name).read_text() for name in UPWARD),
                  flags=re.DOTALL)
    return {call or flag for call, flag in re.findall(
        r"^\w[\w *]*?(\w+)\(.*?;$|^extern bool (\w+);", code, re.MULTILINE | re.DOTALL)}


def upward_includes(root):
    found = []
    for name in sources(root):
        level = layer("mm/policy/" if name in UPWARD else name)
        for header in re.findall(r'^\s*#\s*include "(.*)"', (root / name).read_text(), re.M):
            if header.startswith("labs/") or header in UPWARD and name.startswith("mm/"):
                continue
            if not (root / header).is_file() or ".." in header or layer(header) > level:
                found.append(f"{name} includes {header}")
    return found


def symbols(objects, option):
    """(source, symbol) for each symbol that nm lists with this option."""
    names = {str(path): name for name, path in objects.items()}
    listing = subprocess.check_output(["nm", "-gAP", option, *names], text=True)
    return [(names[path], symbol) for path, symbol in re.findall(r"^(.*): (\S+)", listing, re.M)]


def upward_symbols(objects):
    homes = {symbol: name for name, symbol in symbols(objects, "--defined-only")}
    allowed = upward_calls()
    return [f"{name} uses {symbol} of {homes[symbol]}"
            for name, symbol in symbols(objects, "--undefined-only")
            if symbol not in LINKER_SYMBOLS and layer(homes[symbol]) > layer(name)
            and not (symbol in allowed and name.startswith("mm/"))]


@pytest.fixture
def objects():
    return {name: BUILD / "obj" / Path(name).with_suffix(".o") for name in sources(PROJECT)
            if name.endswith((".c", ".S"))}


def test_no_include_points_upward():
    assert upward_includes(PROJECT) == []


def test_no_call_goes_upward_but_through_the_named_headers(objects):
    assert upward_symbols(objects) == []
    assert len(upward_calls()) <= UPWARD_CALLS_MOST


def test_an_upward_include_is_named(tmp_path):
    for part in ("boot", "drivers", "kernel", "lib", "mm"):
        shutil.copytree(PROJECT / part, tmp_path / part)
    (tmp_path / "mm/page/extra.h").write_text('#include "mm/space/map.h"\n')
    (tmp_path / "kernel/base/extra.c").write_text('#include "mm/pressure.h"\n')
    assert upward_includes(tmp_path) == ["kernel/base/extra.c includes mm/pressure.h",
                                         "mm/page/extra.h includes mm/space/map.h"]


def test_a_call_hidden_behind_a_prototype_is_named(objects, tmp_path):
    subprocess.run(["cc", "-c", "-fno-pie", "-xc", "-", "-o", tmp_path / "extra.o"], check=True,
                   text=True, input="int vm_fault(void); int extra(void) { return vm_fault(); }")
    assert upward_symbols({**objects, "mm/pager/extra.c": tmp_path / "extra.o"}) == [
        "mm/pager/extra.c uses vm_fault of mm/space/fault.c"]
