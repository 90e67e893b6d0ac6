"""The HTML report. This side only packs traces into the page; its scripts do the rest.

    model.js      from records to events, pages and series
    common.js     colours, number formats and the frame that every time chart shares
    charts.js     queues and I/O over time
    addresses.js  the address-against-time map
    frames.js     the frame map
    story.js      the life of one page
    regions.js    the regions that paged, and finding an address
    main.js       the runs side by side, and the controls
"""

import base64
import json
import os
import zlib
from collections.abc import Sequence
from pathlib import Path

from ..explain.layout import final_layout
from ..host import ToolMissing
from ..trace import RECORD_SIZE, Trace

RECORDS_MAX = 1 << 24  # of one trace; a browser needs some 25 bytes for each

_HERE = Path(__file__).parent
_SCRIPTS = ("model.js", "common.js", "charts.js", "addresses.js", "frames.js", "story.js",
            "regions.js", "main.js")
_D3 = "/usr/share/javascript/d3/d3.min.js"
_D3_CREDIT = "/* D3 3.5, copyright Michael Bostock, BSD 3-clause licence: d3js.org */\n"


def warnings(trace: Trace) -> list[str]:
    found = trace.warnings()
    if trace.records > RECORDS_MAX:
        found.append(f"only the first {RECORDS_MAX:,} of {trace.records:,} records are shown")
    return found


def _chart_library() -> str:
    path = Path(os.environ.get("TIDEMARK_D3", _D3))
    if not path.is_file():
        raise ToolMissing(f"the chart library is not at {path} (on Debian or Ubuntu: apt install "
                          "libjs-d3; elsewhere set TIDEMARK_D3 to a d3.min.js of version 3.5)")
    return _D3_CREDIT + path.read_text(encoding="utf-8")


def _pack(records: bytes) -> str:
    """Compress records as byte planes: every first byte, then every second byte, and so on.
    Within a plane, neighbours are alike."""
    planes = b"".join(records[at::RECORD_SIZE] for at in range(RECORD_SIZE))
    return base64.b64encode(zlib.compress(planes, 3)).decode()


def _data_blocks(number: int, trace: Trace) -> list[str]:
    blocks, left = [], RECORDS_MAX * RECORD_SIZE
    for chunk in trace.chunks():
        if left <= 0:
            break
        blocks.append(f'<script type="text/plain" data-run="{number}">{_pack(chunk)}</script>')
        left -= len(chunk)
    return blocks


def _describe_run(trace: Trace) -> dict[str, object]:
    layout = final_layout(trace)
    return {
        "file": trace.name, "records": min(trace.records, RECORDS_MAX), "events": trace.events,
        "lines": {kind: lines for kind, lines in trace.lines.items()
                  if kind not in ("symbol", "file")},
        "warnings": warnings(trace), "debug": trace.debug_command(), "files": layout.files,
        "symbols": [(program, [(symbol.name, symbol.address) for symbol in symbols])
                    for program, symbols in layout.symbols.items()],
        "layouts": {pid: {"regions": layout.regions(process), "program": process.program,
                          "origin": process.origin, "name": process.name}
                    for pid, process in layout.processes.items()}}


def _description(traces: Sequence[Trace], title: str | None) -> str:
    runs = list(map(_describe_run, traces))
    # With no "<" in it, nothing that a trace says can end the element or open another.
    text = json.dumps({"title": title, "runs": runs}).replace("<", "\\u003c")
    return f'<script type="application/json" id="description">{text}</script>'


def _asset(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")


def render(traces: Sequence[Trace], title: str | None = None) -> bytes:
    """The whole page."""
    scripts = [_chart_library(), *map(_asset, _SCRIPTS)]
    parts = [_asset("page.html"), f"<style>\n{_asset('style.css')}</style>",
             _description(traces, title)]
    for number, trace in enumerate(traces):
        parts += _data_blocks(number, trace)
    parts += [f"<script>\n{script}</script>" for script in scripts]
    return "\n".join(parts).encode()
