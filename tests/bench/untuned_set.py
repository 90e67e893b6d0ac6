"""The workloads that the headline comes from. Nothing in the kernel may be tuned on them.

They were chosen without reading the policy, and sized by Linux's running time alone.
"""

# Workload, memory in MiB, size as a multiple of memory, rounds.
SIZES = [
    ("quicksort", 32, 1.5, 1),
    ("mergesort", 32, 1.5, 1),
    ("heat", 32, 1.5, 4),
    ("kmeans", 64, 1.25, 3),
    ("hadamard", 32, 2, 1),
    ("rotate", 64, 1.75, 1),
    ("hashjoin", 32, 1.25, 40),
    ("lookup", 64, 1.5, 6),
    ("roads", 32, 1.5, 1),
    ("pagerank", 64, 1.3, 3),
    ("kvstore", 32, 1.5, 100),
    ("cheney", 32, 1.5, 3),
    ("dedup", 64, 2, 1),
    ("align", 32, 1.75, 2),
    ("events", 32, 1.5, 8),
    ("lua", 32, 0.8, 1),  # live; with its garbage, the heap is 1.5 times memory
]

# The host's programs among them: the command, and the script.
JOBS = {"lua": (["/usr/bin/lua5.4", "script", "{mib}"], "untuned/wiki.lua")}
