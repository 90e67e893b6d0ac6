"""Size each kernel's balloon so that a program can keep the same number of pages on all of them.

Free memory is no guide: kernels differ in what they hold back and in what they can win back. So the
balloon is adjusted until patterns/capacity.c keeps the target. The target is fixed, so that one
kernel's results do not depend on another's.
"""

import statistics
from dataclasses import asdict, dataclass, replace

from cache import Key, file_hash
from cases import Case, in_memory
from jobs import PAGES_PER_MIB
from kernels import Kernel
from measure import Sample
from tidemarklib.host import TidemarkError

TOLERANCE = 0.01  # of the target, so that any two kernels are within 2% of each other
ATTEMPTS = 5


@dataclass(frozen=True)
class Balloon:
    pages: int  # locked
    capacity: int  # pages that the gauge then kept: the mean of its readings


def calibrate(kernel: Kernel, memory_mib: int) -> Balloon:
    """A page more in the balloon is a page less for the program, so every reading estimates what
    the two have between them. Only readings taken with the final balloon vouch for it."""
    gauge, target = in_memory("capacity", memory_mib), memory_mib * PAGES_PER_MIB
    totals = []

    def read_gauge(pages: int) -> int:
        if pages < 0:
            raise TidemarkError(f"{kernel.name} cannot leave a program {memory_mib} MiB")
        capacity = kernel.run(gauge, pages).facts["capacity"]
        totals.append(pages + capacity)
        return capacity

    read_gauge(kernel.run(in_memory("capacity", 1), 0).facts["free"] - target)
    for _ in range(ATTEMPTS):
        pages = round(statistics.mean(totals)) - target
        capacity = round(statistics.mean(read_gauge(pages) for _ in range(kernel.gauge_readings)))
        if abs(capacity - target) <= TOLERANCE * target:
            return Balloon(pages, capacity)
    raise TidemarkError(f"no balloon makes {kernel.name} keep {target} pages; "
                        f"the last of {ATTEMPTS} left {capacity}")


def balloon_key(kernel: Kernel, memory_mib: int) -> Key:
    return [*kernel.key, file_hash(Case("capacity").binary), TOLERANCE, memory_mib, "balloon"]


def cached_balloon(kernel: Kernel, memory_mib: int) -> Balloon | None:
    saved = kernel.cache.load(balloon_key(kernel, memory_mib))
    return saved and Balloon(**saved)


def balloon_for(kernel: Kernel, memory_mib: int) -> Balloon:
    return Balloon(**kernel.cache.value(balloon_key(kernel, memory_mib),
                                        lambda: asdict(calibrate(kernel, memory_mib))))


def recalibrate(kernel: Kernel, memory_mib: int) -> None:
    kernel.cache.store(balloon_key(kernel, memory_mib), asdict(calibrate(kernel, memory_mib)))


def run_equalised(kernel: Kernel, case: Case) -> Sample:
    balloon = balloon_for(kernel, case.memory_mib)
    return replace(kernel.run(case, balloon.pages), capacity=balloon.capacity)
