"""What more memory would have saved.

Think of evicted pages as waiting in a line, the latest at the front. A page that is read again from
place N would have stayed in a memory that was N frames larger, if the policy were LRU. The pages of
an object that hardly ever come back, such as a file that is read once, are left out of the line: a
good policy would not spend frames on them. Within an object, it cannot tell which will.
"""

import bisect
from collections import Counter

from .history import History

# The kernel keeps records, watermarks and pages in motion in proportion to memory.
OVERHEAD = 1.1
HARDLY_EVER = 0.1  # of its evictions


def frames_needed(history: History) -> list[int]:
    """For each page that was read again, how many more frames would have kept it. In order."""
    absences, objects = history.absences, history.evicted_objects
    returning = {left for left, _ in absences}
    evictions, returns = Counter(objects), Counter(objects[left - 1] for left in returning)
    departures = [left for left, owner in enumerate(objects, 1)
                  if left in returning or returns[owner] >= HARDLY_EVER * evictions[owner]]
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
