"""Taking a lab's code out of a source file.

A solution is the whole functions between `/* lab NAME: begin */` and `/* lab NAME: end */`. Those
that labs/NAME/stubs.txt names keep their contract and signature, and get the stub as their body.
Everything else between the markers goes. A stub that is named after a file replaces all of it.
"""

import re
from pathlib import Path

from tidemarklib.host import TidemarkError

_MARKER = re.compile(r"^/\* lab (\w+): (?:begin|end) \*/\n", re.MULTILINE)
# As clang-format leaves it: no blank line from contract to body, whose braces are in column 0.
_FUNCTION = re.compile(r"^(?P<head>(?:[^\n]+\n)*?\w[^\n(]*?(?P<name>\w+)\([^{};]*\)\n)\{\n.*?^\}\n",
                       re.MULTILINE | re.DOTALL)
_UNWRITTEN = re.compile(r"^\s*LAB_(?:MISSING|STAND_IN)\(\);", re.MULTILINE)
_INCLUDE = '#include "labs/missing.h"\n'


def read_stubs(path: Path) -> dict[str, str]:
    """The text under each line `== NAME`. What comes before the first is a comment."""
    _, *parts = re.split(r"^== (\S+)\n", path.read_text(), flags=re.MULTILINE)
    return {name: text.strip("\n") + "\n" for name, text in zip(parts[::2], parts[1::2])}


def solutions(source: str, lab: str) -> list[re.Match[str]]:
    """The lab's marked regions; group 1 is the code."""
    found = list(re.finditer(rf"^/\* lab {lab}: begin \*/\n(.*?)^/\* lab {lab}: end \*/\n", source,
                             re.MULTILINE | re.DOTALL))
    if 2 * len(found) != _MARKER.findall(source).count(lab):
        raise TidemarkError(f"the begin and end markers of lab {lab} do not pair up")
    return found


def functions_outside(source: str, lab: str) -> list[str]:
    """The names of the functions that are not part of the lab's solution."""
    for region in reversed(solutions(source, lab)):
        source = source[:region.start()] + source[region.end():]
    return re.findall(r"^\w[^\n(]*?(\w+)\([^{};]*\)\n\{$", source, re.MULTILINE)


def take_out(name: str, source: str, lab: str, stubs: dict[str, str]) -> str:
    """The student's version of the file `name`. Stubs are removed from `stubs` as they are used."""
    regions = solutions(source, lab)
    if regions and name in stubs:
        return stubs.pop(name)
    for region in reversed(regions):
        kept = [f"{function['head']}{{\n{stubs.pop(function['name'])}}}\n"
                for function in _FUNCTION.finditer(region[1]) if function["name"] in stubs]
        source = source[:region.start()] + "\n".join(kept) + source[region.end():]
    if regions:
        # In order among the others, but after the file's own header, which stands alone.
        includes = list(re.finditer(r'^#include .*\n', source, re.MULTILINE))
        alone = len(includes) > 1 and includes[0].end() < includes[1].start()
        at = next((line.start() for line in includes[alone:] if line[0] > _INCLUDE),
                  includes[-1].end())
        source = source[:at] + _INCLUDE + source[at:]
    return _MARKER.sub("", source)


def unwritten(tree: Path) -> list[str]:
    """`file:line: function()` for each stub that is still in a tree."""
    found = []
    for path in sorted(tree.glob("mm/**/*.[ch]")):
        source = path.read_text(errors="replace") if path.is_file() else ""
        for stub in _UNWRITTEN.finditer(source):
            before = source[:stub.end()]
            names = re.findall(r"^\w[^\n(]*?(\w+)\(", before, re.MULTILINE) or ["?"]
            line = before.count("\n") + 1
            found.append(f"{path.relative_to(tree)}:{line}: {names[-1]}()")
    return found
