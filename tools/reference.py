"""Prints docs/reference.md, from the tables that declare the tunables and counters."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TUNABLES, COUNTERS, GAUGES = "kernel/base/tunables.def", "kernel/base/counters.def", "mm/gauges.def"


def table(file: str, macro: str, headings: list[str], columns: list[int]) -> str:
    """The chosen arguments of each use of a macro, whose last argument is its help."""
    rows = [headings, ["---"] * len(headings)]
    source = (ROOT / file).read_text()
    for arguments, text in re.findall(rf'^{macro}\((.*?), "(.*)"\)$', source, re.M):
        name, *rest = arguments.split(", ")
        rows.append([f"`{name}`", *(rest[column] for column in columns), text])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def manual() -> str:
    return f"""# Tunables and counters

`make reference` writes this page from `{TUNABLES}`, `{GAUGES}` and
`{COUNTERS}`.

## Tunables

Set one with `name=value` at boot, `--set name=value` in the launcher, or by writing to
`/proc/sys/vm/name`. A mechanism is off at 0.

{table(TUNABLES, "TUNABLE", ["Name", "Default", "Lowest", "Highest", "Meaning"], [0, 1, 2])}

## Sizes

In `/proc/vmstat`, and in pages unless the row says otherwise.

{table(GAUGES, "GAUGE", ["Name", "Meaning"], [])}

## Counters

In `/proc/vmstat`: events since boot.

{table(COUNTERS, "COUNTER", ["Name", "Counts"], [])}
"""


if __name__ == "__main__":
    print(manual(), end="")
