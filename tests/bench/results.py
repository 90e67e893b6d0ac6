"""Samples, their medians, and ratios to the better Linux."""

import json
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path

from cases import PLAIN, THROTTLED, Case
from measure import Sample

TIDEMARK = "tidemark"
RIVALS = {"linux-mglru": True, "linux-lru": False}  # whether MGLRU is on

# A workload that moves less than this under both kernels fits in memory: its few requests fetch
# the program. It counts for time only.
NEGLIGIBLE_PAGES = 256

# A run's time is not to be trusted if QEMU waited for a host CPU for this share of it.
DISTURBED_SHARE = 0.1


@dataclass(frozen=True)
class Target:
    title: str
    mean: float  # the most that the geometric mean of the ratios may be
    worst: float  # the most that any one ratio may be


TARGETS = {
    "pages": Target("pages read and written", 0.65, 1.05),
    "requests": Target("disk requests", 0.50, 1.10),
    "seconds": Target("elapsed time", 0.50, 1.00),
}


def is_disturbed(sample: Sample) -> bool:
    return sample.seconds_stalled > DISTURBED_SHARE * sample.seconds


@dataclass
class Row:
    case: Case
    minimum_reads: int | None = None
    samples: dict[str, list[Sample]] = field(default_factory=dict)  # by kernel

    def median(self, kernel: str, metric: str) -> float | None:
        values = [getattr(sample, metric) for sample in self.samples.get(kernel, [])]
        return statistics.median(values) if values else None

    def better_linux(self, metric: str) -> float | None:
        """Each metric is compared with whichever mode does better on that metric."""
        medians = [self.median(kernel, metric) for kernel in RIVALS]
        return min((value for value in medians if value is not None), default=None)

    def ratio(self, metric: str) -> float | None:
        ours, theirs = self.median(TIDEMARK, metric), self.better_linux(metric)
        if ours is None or theirs is None:
            return None
        pages = [self.median(TIDEMARK, "pages") or 0, self.better_linux("pages") or 0]
        if metric != "seconds" and max(pages) < NEGLIGIBLE_PAGES:
            return None
        return max(ours, 1) / max(theirs, 1) if metric != "seconds" else ours / theirs

    @property
    def disturbed(self) -> bool:
        """Whether so many of some kernel's runs were that the median is affected."""
        return any(2 * sum(map(is_disturbed, samples)) >= len(samples)
                   for samples in self.samples.values() if samples)


def ratios(rows: list[Row], metric: str) -> dict[str, float]:
    return {row.case.name: ratio for row in rows if (ratio := row.ratio(metric)) is not None}


@dataclass
class Results:
    setting: dict[str, str]  # versions, hardware and options
    rows: list[Row] = field(default_factory=list)

    def table(self, throttled: bool) -> list[Row]:
        return [row for row in self.rows if row.case.throttled == throttled]

    def is_complete(self, throttled: bool) -> bool:
        rows = self.table(throttled)
        return ([row.case for row in rows] == (THROTTLED if throttled else PLAIN)
                and all(row.samples.get(kernel) for row in rows for kernel in [TIDEMARK, *RIVALS]))

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(asdict(self)))

    @staticmethod
    def load(path: Path) -> "Results":
        saved = json.loads(path.read_text())
        return Results(saved["setting"], [
            Row(Case(**row["case"]), row["minimum_reads"],
                {kernel: [Sample(**sample) for sample in samples]
                 for kernel, samples in row["samples"].items()})
            for row in saved["rows"]])
