/* Why the VM did what it did, in the words that traces, gdb and the console use. A trace carries
 * its own copy of this list, so the numbers may change. docs/seeing.md explains each. */
#pragma once

/* clang-format off */
#define VM_REASONS(REASON) \
	REASON(NONE, "no reason recorded") \
	/* A page is guessed at. The first four are in the order of enum vm_guess. */ \
	REASON(AHEAD, "ahead of a stream") \
	REASON(AROUND, "next to a page that was missed") \
	REASON(MADE, "ahead of a run of write faults") \
	REASON(SMALL_FILE, "next to a small file on the disk") \
	REASON(WILL_NEED, "asked for in advance") \
	/* A page is given up, and so written if it is dirty, and evicted. */ \
	REASON(POLICY, "chosen by the policy, which gave no reason") \
	REASON(IDLE, "idle until its weight ran out") \
	REASON(ORPHAN, "idle, in a file that nobody has open") \
	REASON(DISPLACED, "idle for longer than a page that was used again") \
	REASON(STARTED_LOW, "started low, since no page in memory was idler") \
	REASON(HAND, "not used since the hand last passed") \
	REASON(OLDEST, "the oldest page in memory") \
	REASON(BEHIND, "behind a stream") \
	REASON(UNUSED, "a guess never used") \
	REASON(ADVISED, "advised away") \
	REASON(HELD, "its process held") \
	REASON(ASLEEP, "its process long asleep") \
	REASON(TRIAL, "its process must show what it still uses") \
	REASON(RSS, "its process over RLIMIT_RSS") \
	REASON(ZEROS, "all zeros, so not worth a write") \
	/* A page is written for any other reason. */ \
	REASON(NEIGHBOUR, "a neighbour of a victim") \
	REASON(SYNC, "its file synced") \
	REASON(UPDATE, "dirty for update_seconds") \
	REASON(TOO_DIRTY, "too many file pages dirty") \
	/* A process is held, or killed. */ \
	REASON(THRASHING, "thrashing, and it had the least in memory to lose") \
	REASON(TURN, "its turn was over") \
	REASON(SWAP_FULL, "memory and swap are full") \
	REASON(NO_SWAP, "memory is full and there is no swap") \
	REASON(UNPAGEABLE, "locked pages and the kernel's tables fill memory") \
	REASON(STARVED, "no page can be freed")

#define VM_REASON_NAME(name, words) VM_WHY_##name,
enum vm_why { VM_REASONS(VM_REASON_NAME) VM_WHY_COUNT };
/* clang-format on */

extern const char *const vm_why_words[VM_WHY_COUNT];
