"""The simulator: its input, its output, and the policies' hit ratios."""

import codecs
import csv
import gzip
import itertools
import random
import re
import subprocess
from statistics import mean
from xml.etree import ElementTree

import pytest

from tidemarklib.host import BUILD, PROJECT

CHECKED = BUILD / "pagesim-checked"
TRACES = PROJECT.parent / "shared" / "traces"
BELADY = [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5]
LINES = "".join(f"{page}\n" for page in BELADY)


def pagesim(*arguments, data=b"", status=0, program=CHECKED):
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, timeout=120,
                          input=data.encode() if isinstance(data, str) else data)
    assert done.returncode == status, done.stderr
    return (done.stderr if status else done.stdout).decode()


def rows(*arguments, **keywords):
    return list(csv.DictReader(pagesim("--tsv", *arguments, **keywords).splitlines(),
                               delimiter="\t"))


def misses(pages, frames, *policies):
    found = rows("-p", ",".join(policies), "-f", frames, data="\n".join(map(str, pages)))
    return [int(row["misses"]) for row in found]


def test_tsv_shows_beladys_anomaly():
    assert pagesim("--tsv", "--policy", "fifo,opt", "--frames", "3,4", "-", data=LINES) == (
        "policy\tframes\treferences\tmisses\thit_percent\n"
        "fifo\t3\t12\t9\t25.00\nfifo\t4\t12\t10\t16.67\n"
        "opt\t3\t12\t7\t41.67\nopt\t4\t12\t6\t50.00\n")


def test_the_manuals_frame_table_is_what_is_printed():
    output = pagesim("-p", "fifo", "-f", "3,4", "-s", " ".join(map(str, BELADY)))
    tables = output[:output.index("the string")].strip()
    assert "fifo, 4 frames: 10 misses" in tables
    assert tables in (PROJECT / "docs/pagesim.md").read_text()


def each(template, separator="\n"):
    return separator.join(template.format(page, address=0x7ffa0000 + page * 4096 + position)
                          for position, page in enumerate(BELADY))


FORMS = {
    "commas": each("{}", ","),
    "commas and spaces": each("{}", ", "),
    "list": str(BELADY),
    "tabs": each("{}", "\t"),
    "quoted": each('"{}"', ";"),
    "letters": " ".join("?ABRWE"[page] for page in BELADY),
    "crlf": LINES.replace("\n", "\r\n"),
    "cr": LINES.replace("\n", "\r"),
    "bom": codecs.BOM_UTF8 + LINES.encode(),
    "utf-16": LINES.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + LINES.encode("utf-16-be"),
    "utf-16 unmarked": LINES.encode("utf-16-le"),
    "comments": "# caf\xe9\n// more\n".encode("latin-1") + each("{} # 9\n*\n").encode(),
    "marks before": each("W {}"),
    "marks after": each("{},r"),
    "marks joined": each("{}w", " "),
    "marks with colons": each("R:{}", ","),
    "marks spelt out": each("write {}"),
    "addresses": each("{address:#x} R"),
    "bare addresses": each("{address:08x} W"),
    "lackey": "==12== Lackey\n==12== \n" + each(" M {address:08x},4") + "\n==12== Exit code: 0\n",
    "lackey instructions": each("I  {address:08x},3"),
    "huge ids": each("1844674407370955160{}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_input_forms(form):
    found = rows("-p", "fifo", "-f", "3,4", data=FORMS[form])
    assert [(row["references"], row["misses"]) for row in found] == [("12", "9"), ("12", "10")]


def test_an_access_across_a_page_boundary_is_two_references():
    assert rows("-p", "lru", "-f", 1, data=" L 00001ffe,4\n")[0]["misses"] == "2"


@pytest.mark.parametrize("text", ["1 W 2 3", "W 1 R 2 3", "1w 2 3", " S 1000,1\n L 2000,1"])
def test_writes_are_counted(text):
    assert pagesim("-p", "lru", "-f", 1, data=text).split()[-2:] == ["1", "1"]


@pytest.mark.parametrize("data, message", [
    ("1\n2\nbanana\n", "line 3: 'banana' is not a page"),
    ("1\r\n-2\r\n", "line 2: '-2' is negative"),
    ("1\n2.5\n", "line 2: '2.5' is not a whole number"),
    ("1\n12abcd\n", "line 2: '12abcd' is not a decimal page number"),
    ("1\nx\n", "line 2: 'x' is a letter"),
    ("18446744073709551616", "line 1: '18446744073709551616' does not fit in 64 bits"),
    ("0x1000\n7\n", "line 2: '7' is a page number, unlike"),
    ("1\nW\n", "line 2: 'W' is an R/W mark with no page"),
    ("1 R W\n", "line 1: 'W' is a second R/W mark"),
    ("seite,op\n1,R\n", "line 1: 'seite' .* heading"),
    ('"1,500",R\n', "line 1: '1,500' may be one page or two"),
    ("1\n#N/A\n", "line 2: '#N/A' is a spreadsheet's error"),
    (" L 04f6b868,8\n L 04f6\n", "line 2: .* not a whole line of lackey's"),
    (" L 04f6b868,99999999999\n", "line 1: .* too large"),
    ("1\n2\0\n", "line 2: a zero byte"),
    (LINES.encode("utf-16")[:-1], "line 12: .* cut short"),
    (gzip.compress(b"1\n", mtime=0), "compressed"),
    ("# nothing\n", "holds no references"),
])
def test_bad_input_gets_its_line_and_cause(data, message):
    assert re.search(message, pagesim(data=data, status=2))


@pytest.mark.parametrize("arguments, message", [
    ("-p lfu", "unknown policy 'lfu'; choose from .*tide"),
    ("-f 0", "'0' is not a number from 1"),
    ("-f 9-3", "rising range"),
    ("-f 99999999999999999999", "is not a number from 1"),
    ("-f 1-99999", "more than 10000 sizes"),
    ("/no/such/trace", "cannot open /no/such/trace"),
    ("--svg /no/such/chart.svg", "cannot write /no/such/chart.svg"),
])
def test_bad_options(arguments, message):
    assert re.search(message, pagesim(*arguments.split(), data=LINES, status=2))


def test_damaged_input_never_crashes():
    generator = random.Random(1)
    for form in FORMS.values():
        data = bytearray(form.encode() if isinstance(form, str) else form)
        for _ in range(3):
            data[generator.randrange(len(data))] = generator.choice(b'WRx:,;#"-0 \n\xc2\xff')
        done = subprocess.run([CHECKED, "-f", "2"], capture_output=True, timeout=60,
                              input=data[:generator.randrange(len(data))])
        assert done.returncode in (0, 2), done.stderr


def test_chart(tmp_path):
    trace = tmp_path / "<a&b>.trace"
    trace.write_text(LINES)
    pagesim("-p", "opt,tide", "-f", "1-5", "--svg", tmp_path / "chart.svg", trace)
    chart = ElementTree.parse(tmp_path / "chart.svg")
    curves = [line.get("points").split() for line in chart.findall(".//{*}polyline")]
    assert [len(curve) for curve in curves] == [5, 5]
    assert "<a&b>.trace" in "".join(chart.getroot().itertext())
    assert "would overwrite" in pagesim("--svg", trace, trace, status=2)
    assert trace.read_text() == LINES


def textbook_misses(pages, frames, policy):
    resident, count = [], 0
    for position, page in enumerate(pages):
        if page not in resident:
            count += 1
            if len(resident) == frames:
                future = pages[position:] + resident
                resident.remove(max(resident, key=future.index) if policy == "opt" else resident[0])
            resident.append(page)
        elif policy == "lru":
            resident.remove(page)
            resident.append(page)
    return count


@pytest.mark.parametrize("seed", range(3))
def test_exact_policies_match_their_definitions_and_none_beats_opt(seed):
    generator = random.Random(seed)
    pages = [int(generator.expovariate(0.1)) for _ in range(400)]
    text = " ".join(f"{page}{generator.choice('RW')}" for page in pages)
    for row in rows("-f", "1-20,1000000000", data=text):
        frames, found = int(row["frames"]), int(row["misses"])
        if row["policy"] in ("opt", "lru", "fifo"):
            assert found == textbook_misses(pages, frames, row["policy"]), row
        else:
            assert textbook_misses(pages, frames, "opt") <= found, row


def test_part_of_a_loop_is_held():
    opt, clock, clockpro, tide = misses(list(range(500)) * 20, 400,
                                        "opt", "clock", "clockpro", "tide")
    assert clock == 10000
    assert clockpro < 1.15 * opt and tide < 1.1 * opt


def test_tide_ignores_scans():
    pages = [page for scan in range(1, 6)
             for page in [*range(300), *range(scan * 2000, scan * 2000 + 1600)]]
    assert misses(pages, 400, "tide") == [len(set(pages))]


def test_tide_follows_a_moving_working_set():
    generator = random.Random(1)
    pages = [phase * 280 + generator.randrange(280) for phase in range(20) for _ in range(3000)]
    assert misses(pages, 400, "tide")[0] < 1.3 * len(set(pages))


def test_tide_prefers_to_keep_dirty_pages():
    generator = random.Random(1)
    weights = list(itertools.accumulate(1 / (rank + 20) for rank in range(2000)))
    pages = generator.choices(range(2000), cum_weights=weights, k=60000)
    text = " ".join(f"{page}{'RW'[page % 2]}" for page in pages)
    output = pagesim("-p", "tide", "-f", 400, data=text).split()
    missed, written = int(output[output.index("Misses") + 4]), int(output[-1])
    assert written < 0.49 * missed  # half of the pages, and of the references, are dirty


@pytest.mark.skipif(not TRACES.is_dir(), reason="the LIRS traces are not in ../shared/traces")
def test_published_hit_ratios():
    with open(TRACES / "expected.tsv") as table:
        cases = list(csv.DictReader(table, delimiter="\t"))
    for case in cases:
        for row in rows("-p", "opt,lru,fifo,clockpro,tide", "-f", case["frames"],
                        TRACES / f"{case['trace']}.trace", program=BUILD / "pagesim"):
            case[row["policy"]] = row["hit_percent"]
        assert [case[name] for name in ("opt", "lru", "fifo")] == [
            case[name] for name in ("OPT", "LRU", "FIFO")], case
        assert float(case["tide"]) >= float(case["LRU"]) - 3, case
    assert len(cases) == 35
    assert mean(float(case["clockpro"]) for case in cases) >= 55.0
    assert mean(float(case["tide"]) for case in cases) >= 56.7
