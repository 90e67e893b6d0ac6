"""`tidemark report`, as a lecturer would use it, in headless Chromium."""

import random
import re
import shutil
import struct

import pytest

from browser import CHROMIUM, Browser
from tidemarklib import trace
from tidemarklib.host import BUILD
from tracing import VERSION_1, tidemark

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

ACTIVE, ON_DISK, FREE = "47,116,192", "245,238,224", "221,228,234"
FIRST_MAP, SECOND_MAP = (f"#addresses > :nth-child({n}) .background" for n in (1, 2))


@pytest.fixture(scope="module")
def browser():
    with Browser() as opened:
        yield opened


@pytest.fixture
def show(browser, tmp_path):
    """show(TRACE...) opens a report. At the end, the page must have had no error, and must
    have asked for nothing but itself."""
    page = tmp_path / "report.html"

    def open_report(*arguments):
        done = tidemark("report", "-o", page, *arguments)
        browser.open(page)
        return done

    yield open_report
    assert browser.problems == []
    assert browser.requests == [page.as_uri()]


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.trace"
    path.write_bytes(VERSION_1)
    return path


def colours(browser, selector):
    """How many pixels of a canvas have each colour."""
    return browser.evaluate(f"""(canvas => {{
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const data = copy.getImageData(0, 0, canvas.width, canvas.height).data;
        const counts = {{}};
        for (let at = 0; at < data.length; at += 4) {{
            const colour = `${{data[at]}},${{data[at + 1]}},${{data[at + 2]}}`;
            counts[colour] = (counts[colour] ?? 0) + 1;
        }}
        return counts;
    }})(document.querySelector("{selector}"))""")


def test_two_runs_side_by_side(browser, show, old, tmp_path):
    new = tmp_path / "new.trace"
    tidemark("run", "-m", 8, "-p", "tide", "--trace", new, "sweep", "--size", "9M")
    show(old, new)
    for column, path in enumerate((old, new), 1):
        recorded = trace.load(path)
        summary = browser.text(f"#summaries > :nth-child({column})")
        read = sum(recorded.statistics.get(name, 0)
                   for name in ("pswpin", "file_pages_read", "gap_pages"))
        assert summary.startswith(recorded.value("policy")) and f"{read:,}\npages read" in summary
        drawn = colours(browser, f"#addresses > :nth-child({column}) canvas")
        assert drawn[ACTIVE] > 1000 and drawn[ON_DISK] > 100
        for chart, shape in ("queues", "path[fill]"), ("traffic", "rect[fill]"):
            assert browser.evaluate(
                f"document.querySelectorAll('#{chart} > :nth-child({column}) {shape}').length") > 5
    left, right = browser.evaluate(
        "[...document.querySelectorAll('#addresses canvas')].map(c => c.getBoundingClientRect()"
        ".toJSON())")
    assert left["top"] == right["top"] and left["right"] < right["left"]

    browser.click("#same-scale")
    browser.drag(SECOND_MAP, (0.25, 0.2), (0.5, 0.4))
    assert browser.evaluate("report.window") == pytest.approx([0.25, 0.5], abs=0.01)
    browser.click("#reset")
    assert browser.evaluate("report.window") == [0, 1]


def test_the_frame_map_follows_the_slider_and_agrees_with_the_kernel(browser, show, old):
    show(old)
    browser.click("#time", 0.001)
    at_start = colours(browser, "#frames canvas")
    browser.click("#time", 0.7)
    later = colours(browser, "#frames canvas")
    assert at_start[FREE] > 10 * later.get(FREE, 0) and later[ACTIVE] > at_start.get(ACTIVE, 0)

    # Backwards through the samples: the cells drawn against the kernel's own count.
    differences = browser.evaluate("""(({run, frames}) =>
        run.sampleTimes.map((time, sample) => {
            report.panels[0].seek(time);
            const drawn = d3.range(run.frameCount).filter(n => frames.queueOf(n) === "active");
            return Math.abs(drawn.length - run.sampled("nr_active", sample));
        }).reverse())(report.panels[0])""")
    assert len(differences) > 20 and max(differences) <= 4  # events within the same microsecond


def test_a_clicked_page_tells_its_life(browser, show, old):
    show(old)
    browser.click(FIRST_MAP, 0.7, 0.4)
    address = int(re.fullmatch(r"sweep \(1\), (0x\w+)", browser.text(".story h4"))[1], 16)
    story = browser.text(".story table")
    assert re.search("filled with zeros.*Deactivated.*Written to swap.*Evicted.*Read from swap",
                     story, re.DOTALL)

    records = list(trace.load(old).page_records())
    name = next((each.object, each.offset) for each in records if each.address == address)
    evictions = sum(each.type == trace.Type.EVICT and (each.object, each.offset) == name
                    for each in records)
    assert story.count("Evicted") == evictions

    browser.click("#frames .frame-map", 0.5, 0.8)
    assert hex(address) not in browser.text(".story h4")
    browser.click(".story tr:nth-child(2)")
    moment = float(browser.text(".story tr.now td").split()[0])
    assert float(browser.text("#clock").split()[0]) == pytest.approx(moment, abs=0.001)


def find(browser, text):
    browser.click("#find")
    browser.evaluate("document.getElementById('find').value = ''")
    browser.call("Input.insertText", text=text)
    browser.call("Input.dispatchKeyEvent", type="keyDown", key="Enter")


def test_regions_reasons_weights_and_the_way_to_gdb(browser, show, tmp_path):
    """The page and `tidemark explain` each read the records, and must tell one story."""
    path = tmp_path / "grid.trace"
    tidemark("run", "-m", 8, "-s", "trace_weights=1", "--trace", path,
             "--record", tmp_path / "my <i>run", BUILD / "grid")
    diagnosis = tidemark("explain", path).stdout
    show(path)
    name, *counts = browser.text("#regions tbody tr").split("\t")
    assert name == "grid: variable table" and "variable table" in browser.evaluate(
        "addresses.textContent")
    assert re.search(f"{name} +{' +'.join(counts[:3])} ", diagnosis)

    address = diagnosis.split()[-2]
    life = tidemark("explain", path, address).stdout
    find(browser, address)
    story = browser.text(".story table")
    assert address in browser.text(".story h4") and "variable table" in browser.text(".story p")
    for pattern in (r"(?i)deactivated: ([a-z ,]+[a-z])", r"([\d,]+) evictions? after it left"):
        told = re.findall(pattern, life)
        assert told and all(map(str.startswith, re.findall(pattern, story), told))
        assert len(re.findall(pattern, story)) == len(told)
    assert re.findall(r"became (\d+)", story) == re.findall(r"  weight (\d+)", life) != []
    assert browser.evaluate("document.querySelector('.story .weight').getBBox().height") > 10

    line = browser.evaluate("[...document.querySelectorAll('.story tr')]"
                            ".findIndex(row => row.innerText.includes('Deactivated'))")
    browser.click(f".story tr:nth-child({line + 1})")
    assert life.endswith(f"gdb: {browser.text('.story .debug code')}\n")
    assert "--replay 'my <i>run' --event" in life

    find(browser, "table+0x5000 1")
    assert tidemark("explain", path, "table+0x5000").stdout.split()[0] in browser.text(".story h4")
    for text, answer in ("<b>x", "no symbol <b>x"), ("0x1000", "No page"), ("table 7", "No page"):
        find(browser, text)
        assert answer in browser.text("#not-found")


def test_a_kill_is_listed(browser, show, tmp_path):
    path = tmp_path / "killed.trace"
    tidemark("run", "-m", 8, "--swap", 0, "--trace", path, "sweep", "--size", "9M", status=137)
    show(path)
    browser.click("#regions .events tr")
    assert "sweep (1) was killed: memory is full and there is no swap" in browser.text("#regions")
    assert "--record" in browser.text("#regions .debug")


def test_names_stay_text(browser, show, tmp_path):
    name = "<img src=x>&lt;"
    shutil.copy(BUILD / "user" / "sweep", tmp_path / name)
    path = tmp_path / "<b>.trace"
    argument = "</script><!--<script>alert(1)</script>"
    tidemark("run", "--trace", path, "-w", tmp_path / name, "busybox", "sh", "-c",
             f"'{name}' --size 4M", argument)
    show(path)
    browser.click(FIRST_MAP, 0.9, 0.2)
    browser.evaluate("colouring.value = 'owner'; colouring.dispatchEvent(new Event('change'))")
    assert argument in browser.text("h1") and path.name in browser.text("#summaries")
    assert name in browser.text(".story h4") and name in browser.text("#frame-legend")
    assert f"/{name}" in browser.text("#regions")
    assert browser.evaluate("document.querySelectorAll('img, .name b').length") == 0


def test_a_truncated_trace_shows_what_it_has(browser, show, old):
    old.write_bytes(VERSION_1[:len(VERSION_1) // 2 + 7])
    assert "stops short" in show(old).stderr
    assert "stops short" in browser.text(".warning")
    assert colours(browser, "#addresses canvas")[ACTIVE] > 1000


def test_dropped_events_are_shown_as_a_gap(browser, show, tmp_path):
    path = tmp_path / "short.trace"
    tidemark("run", "-m", 8, "-s", "trace_events=2000", "--trace", path, "sweep", "--size", "9M")
    show(path)
    assert "events were dropped" in browser.text(".warning")
    assert "events dropped" in browser.evaluate("addresses.textContent")


def test_damaged_and_unknown_records_are_left_out(browser, show, old):
    chance = random.Random(1)
    data = bytearray(VERSION_1 + struct.pack("<B31x", 200))
    for _ in range(2000):
        data[chance.randrange(len(data) // 4, len(data))] = chance.randrange(256)
    old.write_bytes(data)
    show(old)
    assert "damaged records were left out" in browser.text("#summaries")
    browser.click(FIRST_MAP)
