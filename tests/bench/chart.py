"""The ratios as an SVG bar chart: a row for each workload and a panel for each metric."""

from results import METRICS, Row, mean_ratio, ratios

LABEL_WIDTH, PANEL_WIDTH, PANEL_GAP = 130, 210, 36
TOP, ROW_HEIGHT, BAR_HEIGHT = 66, 16, 11
FULL_SCALE = 1.25  # longer bars are cut off here; their labels still tell
WIN, LOSS, MEAN, INK = "#3b82c4", "#d9622b", "#173f66", "#333"


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{words}</text>'


def bar(left: int, index: int, ratio: float, colour: str) -> list[str]:
    top = TOP + index * ROW_HEIGHT
    width = min(ratio, FULL_SCALE) / FULL_SCALE * PANEL_WIDTH
    inside = ratio > 0.8  # where a label outside would cross the line that marks Linux
    style = 'font-size="10"' + (' fill="#fff" text-anchor="end"' if inside else "")
    return [f'<rect x="{left}" y="{top}" width="{width:.1f}" height="{BAR_HEIGHT}" '
            f'fill="{colour}"/>',
            text(left + width + (-3 if inside else 3), top + BAR_HEIGHT - 2, f"{ratio:.2f}", style)]


def panel(rows: list[Row], metric: str, left: int) -> list[str]:
    linux = left + PANEL_WIDTH / FULL_SCALE
    shapes = [text(left, TOP - 22, METRICS[metric].capitalize(), 'font-weight="bold"'),
              text(linux, TOP - 7, "Linux", 'font-size="10" text-anchor="middle"'),
              f'<path d="M{linux:.0f} {TOP - 4}v{(len(rows) + 2) * ROW_HEIGHT + 4}" '
              f'stroke="{INK}" stroke-dasharray="3"/>']
    shares = ratios(rows, metric)
    for index, row in enumerate(rows):
        if ratio := shares.get(row.case.name):
            shapes += bar(left, index, ratio, LOSS if round(ratio, 2) > 1 else WIN)
    if mean := mean_ratio(rows, metric):
        shapes += bar(left, len(rows) + 1, mean, MEAN)
    return shapes


def chart(rows: list[Row], title: str) -> str:
    width = LABEL_WIDTH + len(METRICS) * (PANEL_WIDTH + PANEL_GAP)
    height = TOP + (len(rows) + 3) * ROW_HEIGHT
    shapes = [f'<rect width="{width}" height="{height}" fill="#fff"/>',
              text(10, 20, title, 'font-size="14" font-weight="bold"')]
    for index, name in enumerate([*(row.case.name for row in rows), "", "geometric mean"]):
        shapes.append(text(LABEL_WIDTH - 8, TOP + index * ROW_HEIGHT + BAR_HEIGHT - 1, name,
                           'text-anchor="end"'))
    for index, metric in enumerate(METRICS):
        shapes += panel(rows, metric, LABEL_WIDTH + index * (PANEL_WIDTH + PANEL_GAP))
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12" fill="{INK}">',
        *shapes, "</svg>\n"])
