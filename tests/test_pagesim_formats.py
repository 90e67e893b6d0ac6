"""The simulator reads the files that people have, or says which option would settle them."""

import random
import re
import subprocess

import pytest

from test_pagesim import BELADY, CHECKED, misses, pagesim

SILBERSCHATZ = [7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1]
STALLINGS = [2, 3, 2, 1, 5, 2, 4, 5, 3, 2, 5, 2]


def references(data, *options):
    """What was read, from the frame table. Writes end in w, and addresses' pages are in hex."""
    table = pagesim("-p", "lru", "-f", 1, "--table", *options, data=data)
    return " ".join(" ".join(re.findall(r"^reference(.*)", table, re.MULTILINE)).split())


READ = [
    ("time,page,op\n0.5,41,W\n0.75,9,R\n", "", "41w 9"),
    ('Run 3\n\n"Time";"Page No.";"R/W";\n0,5;41;write;\n;;;\n0,75;9;read;\n', "", "41w 9"),
    ("sep=,\n,program,VPN\n0,\"ls, twice\",0x29\n1,cat,0x9\n", "", "41 9"),
    ("pid\tpage\ttype\n\t41\tS\n7\t9\tL\n", "", "41w 9"),
    ("  op   address  size\n  ---\n  S    0x29010  4 # first\n  I    0x9000   8\n",
     "", "0x29w 0x9"),
    ("| addr | is_write |\n|---|---|\n| 2a00 | 1 |\n| 100 | 0 |\n", "", "0x2w 0"),
    ("address,page\n167936,41\naddress,page\n36864,9\n", "", "41 9"),
    ("Page number\n00041000\n00009000\n", "", "41000 9000"),
    ("Page references\npage\nR\nA\n", "", "R A"),
    ("page;t\n41,0;1\n9,0E+00;2\n", "", "41 9"),
    ("address\n8192\n100\n", "--numbers addresses", "0x2 0"),
    ("zeit,seite\n1,41\n2,9\n", "--column Seite", "41 9"),
    ("zeit,seite\n1,41\n2,9\n", "--column 2", "41 9"),
    ("# t page\n1 41\n2 9\n", "--column page", "41 9"),
    ("ls,41,W,512\ncat,9,R,512\n", "--column 2", "41w 9"),
    ("0x4005: W 0x29000\n0x4009: R 0x9000\n#eof\n", "--column 3", "0x29w 0x9"),
    ("41 1\n9 0\n", "--column 1 --op-column 2", "41w 9"),
    ("page,op\n41,trim\n", "--op-column none", "41"),
    ("50 3 0 0\n8 1 0 1\n51 2 0 2\n", "", "50 51 52 8 51 52"),
    ("block count\n50 2\n8 1\n", "--format arc", "50 51 8"),
    ("s 0x5000\nl 0x6008\n", "", "0x5w 0x6"),
    ("S 0x5000\nL 0x6008\n", "", "0x5w 0x6"),
    ("L 41 S 9\nstore 3\n", "", "41 9w 3w"),
    (" S 8,4\n L 3000,8\n M 0,1\n", "", "0w 0x3 0w"),
    (" L 0x3000,8\n", "", "0x3"),
    ("```csv\nsep=;\n41;W\n9;R\n```\n", "", "41w 9"),
    ("CABCAD", "", "C A B C A D"),
    ("abcd\nabe\n", "", "a b c d a b e"),
    ("W X S L W", "", "W X S L W"),
    ("L S A", "", "L S A"),
    ("70120", "--format letters", "7 0 1 2 0"),
    ("deadbeef\nfeedface\n", "", "0xdeadb 0xfeedf"),
    ("4.1E+01 9E+00 3.0", "", "41 9 3"),
    ("00007000\n00007010\n", "--numbers hex", "0x7 0x7"),
    ("00007000\n00007010\n", "--numbers ids", "7000 7010"),
    ("00001\n00012\n", "", "1 12"),
    ("1 41\n2 9\n3 41\n", "--format list", "1 41 2 9 3 41"),
    ("1 2 3\n" * 4, "", "1 2 3 1 2 3 1 2 3 1 2 3"),
    ("1 2\n3 4\n5 6\n7 8\n", "", "1 2 3 4 5 6 7 8"),
    ("R 1 W 7\nR 2 W 7\nR 3 W 7\nR 4 W 7\n", "", "1 7w 2 7w 3 7w 4 7w"),
    ("1w 2 3\n2 1w 4\n", "", "1w 2 3 2 1w 4"),
]


@pytest.mark.parametrize("data, options, expected", READ)
def test_what_is_read(data, options, expected):
    assert references(data, *options.split()) == expected


def test_an_arc_trace_is_known_by_its_name(tmp_path):
    (tmp_path / "disk.lis").write_text("50 2 0 0\n8 1 0 0\n")
    assert references("", tmp_path / "disk.lis") == "50 51 8"


@pytest.mark.parametrize("pages", [BELADY, SILBERSCHATZ, STALLINGS])
def test_the_textbooks_strings_may_be_wrapped_at_any_width(pages):
    for width in range(2, 11):
        lines = [" ".join(map(str, pages[at:at + width])) for at in range(0, len(pages), width)]
        assert references("\n".join(lines)) == " ".join(lines)


@pytest.mark.parametrize("data, options, message", [
    ("1,41,512\n2,9,512\n3,41,512\n", "", "column 1 rises.*--column N.*--format list"),
    ("41,4096\n9,4096\n", "", "column 2 is constant.*--column"),
    ("9 130\n41 270\n9 275\n", "", "column 2 rises"),
    ("3 7\n3 1\n3 3\n3 2\n", "", "column 1 is constant"),
    ("".join(f"{n // 2} {n * 5 % 7}\n" for n in range(8)), "", "column 1 rises"),
    ("".join(f"{n * 5 % 7} {n % 2}\n" for n in range(8)), "", "column 2 is all 0 or 1"),
    ("".join(f"{n},{n % 3}\n" for n in range(30)) + "30", "", "column 1 rises"),
    ("50 3 0 7\n8 1 0 7\n51 2 0 7\n9 1 0 7\n", "", "--format arc"),
    ("l 0x5000 4\ns 0x1000 1\n", "", "one R/W mark but 2 numbers.*--column"),
    ("0.5,41\n0.75,9\n", "", "line 1: '0.5' .*--column"),
    ("R A\nW B\n", "", "a mark or a page.*--column"),
    ("00007000 W\n00007010 R\n", "", "--numbers hex, or --numbers ids"),
    ("address\n8192\n", "", "--numbers addresses or --numbers hex"),
    ("ABCAB\nABCDE\n", "", "--format letters or --numbers hex"),
    ("no such trace\n", "", "--format letters"),
    ("vpn,pfn\n1,2\n", "", "line 1: .*several columns.*--column"),
    ("id,seite\n1,2\n", "", "several columns"),
    ("block,count\n50,2\n", "", "line 1: 'count' .*--format arc"),
    ("page,op\n41,R\n1,500,R\n", "", "line 3: .*one cell for each heading"),
    ("Page references\n41 9\n3 9\n", "", "line 2: .*one cell for each heading"),
    ("time,page\n1,41\n2,\n", "", "line 3: .*nothing in the pages' column"),
    ("time,page\n1,#N/A\n", "", "line 2: '#N/A' is a spreadsheet's error"),
    ("page,op\n41,trim\n", "", "line 2: 'trim' .*--op-column"),
    ("41\n9\npage\n3\n", "", "line 3: 'page' is not a page"),
    ("1.2E+07", "", "rounded"),
    ("1.000", "", "thousands"),
    ("7,0E+00", "", "decimal comma"),
    ("50 0 0 0\n", "--format arc", "line 1: '0' is not a count"),
    ("18446744073709551615 2\n", "--format arc", "line 1: '2' is not a count"),
    ("50\n", "--format arc", "line 1: .*not a line of the ARC format"),
    ("a,b\n1,2\n", "--column page", "no column is headed 'page'"),
    ("1,2\n", "--column 0", "numbered from 1"),
    ("1,2\n", "--column 3", "line 1: .*nothing in the pages' column"),
    ("1,2\n", "--column 1 --format arc", "give one"),
    ("1,2\n", "--format csv", "'csv' is not list, letters or arc"),
])
def test_what_is_refused(data, options, message):
    assert re.search(message, pagesim(*options.split(), data=data, status=2))


def test_damaged_input_never_crashes():
    generator = random.Random(1)
    for text, options, _ in READ:
        data = bytearray(text.encode())
        for _ in range(2):
            data[generator.randrange(len(data))] = generator.choice(b'WSx:,;|.E#"-0 \t\n\xff')
        done = subprocess.run([CHECKED, "-p", "lru", "-f", "2", *options.split()], timeout=60,
                              capture_output=True, input=data[:generator.randint(1, len(data))])
        assert done.returncode in (0, 2), done.stderr


def second_chance_misses(pages, frames):
    """As a queue, where the simulator has a hand."""
    queue, count = {}, 0
    for page in pages:
        count += page not in queue
        while page not in queue and len(queue) == frames:
            oldest = next(iter(queue))
            if queue.pop(oldest):
                queue[oldest] = False
        queue[page] = True
    return count


def test_second_chance_is_the_textbooks_and_clock_says_that_it_is_not():
    assert misses(STALLINGS, 3, "second-chance", "clock") == [8, 6]
    generator = random.Random(1)
    pages = [int(generator.expovariate(0.1)) for _ in range(400)]
    assert misses(pages, "1-30", "second-chance") == [
        second_chance_misses(pages, frames) for frames in range(1, 31)]
    assert "-p second-chance" in pagesim("-p", "clock", "-f", 3, "-s", "1 2")
    assert "kernel" not in pagesim("-p", "second-chance", "-f", 3, "-s", "1 2")
