"""A class's marks, as a CSV file that a spreadsheet reads as it was meant."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

_MONTH = ("jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|"
          "oct(ober)?|nov(ember)?|dec(ember)?")
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(rf"[\s=+\-@'#＝＋－＠].*|true|false|"
                       rf"(?=.*\d)([\d\W]|(?<=[\d.])e(?=[\d+-])|(?<=\d)t(?=\d)|[ap]m|{_MONTH})+",
                       re.IGNORECASE | re.DOTALL)


@dataclass
class Row:
    student: str
    log: str
    score: int | None = None  # an empty cell, which no one can take for a zero
    version: str = ""
    note: str = "not graded: interrupted"
    checks: dict[str, int] = field(default_factory=dict)


def printable(name: str) -> str:
    """A file's name may hold control characters, and bytes that are not UTF-8."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def as_text(cell: str) -> str:
    return f"'{cell}" if _NOT_TEXT.fullmatch(cell) else cell


def write(path: Path, rows: Sequence[Row]) -> None:
    titles = list(dict.fromkeys(title for row in rows for title in row.checks))
    text = io.StringIO()
    # Every text is quoted, since in some countries a spreadsheet splits cells at semicolons.
    table = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    text.write("student,score,version,note,log," if titles else "student,score,version,note,log")
    table.writerow(map(as_text, titles))
    for row in rows:
        cells = [row.student, row.score, row.version, row.note, row.log,
                 *map(row.checks.get, titles)]
        table.writerow(as_text(printable(cell)) if isinstance(cell, str) else cell
                       for cell in cells)
    # Excel needs the byte-order mark to read UTF-8; scripts are spared it where they can be.
    path.write_text(text.getvalue(), "ascii" if text.getvalue().isascii() else "utf-8-sig",
                    newline="")
