"""What more memory would have saved.

Think of evicted pages as waiting in a line, the latest at the front. A page that is read again from
place N would have stayed in a memory that was N frames larger, if the policy were LRU. Pages that
never come back are left out of the line, since a good policy would not spend the frames on them.
"""

import bisect
from collections.abc import Sequence

# The kernel keeps records, watermarks and pages in motion in proportion to memory.
OVERHEAD = 1.1


def frames_needed(absences: Sequence[tuple[int, int]]) -> list[int]:
    """For each page that was read again, how many more frames would have kept it. In order.

    An absence is the number of the page's eviction, and the evictions by the time it came back.
    """
    departures = sorted(left for left, _ in absences)
    line: list[int] = []
    joined, places = 0, []
    for left, now in absences:
        upto = bisect.bisect_right(departures, now, joined)
        line += departures[joined:upto]
        joined = upto
        at = bisect.bisect_left(line, left)
        places.append(round((len(line) - at) * OVERHEAD))
        del line[at]
    return sorted(places)
