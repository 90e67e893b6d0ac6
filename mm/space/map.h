/* Maps: address spaces, each a tree of ranges, each range a window on an object.
 *
 * Threads share a map by one rule. A call that changes it holds its lock throughout, so for that
 * call a range stays put across a sleep. A fault holds no lock: it waits until no change is half
 * done, and after any sleep it starts again. Anyone else, too, must look everything up again.
 *
 * Addresses and lengths are whole pages within [0, USER_END]: the system calls check that. Calls
 * return 0 or Linux's errno, negated, and may sleep. */
#pragma once

#include "kernel/base/thread.h"
#include "mm/page/pmap.h"
#include "mm/pager/shadow.h"

#define VM_MAX_RANGES 65530 /* in one map, as in Linux */
#define VM_STACK_LIMIT (8 * MIB)
#define VM_MMAP_TOP 0x7fffc0000000UL /* mappings are placed downwards from here */

enum vm_range_flag {
	VM_RANGE_SHARED = 1 << 0,      /* writes go to the object; otherwise to a private copy */
	VM_RANGE_NEVER_WRITE = 1 << 1, /* mprotect may not add VM_WRITE */
	VM_RANGE_STACK = 1 << 2,       /* grows downwards */
	VM_RANGE_LOCKED = 1 << 3,
	VM_RANGE_RANDOM = 1 << 4,
	VM_RANGE_SEQUENTIAL = 1 << 5,
	VM_RANGE_DONT_FORK = 1 << 6,
	VM_RANGE_LOCK_ON_FAULT = 1 << 7, /* with VM_RANGE_LOCKED: not filled beforehand */
	VM_RANGE_WIPE_ON_FORK = 1 << 8,
};

#define VM_RANGE_LOCKS (VM_RANGE_LOCKED | VM_RANGE_LOCK_ON_FAULT)

struct vm_range {
	struct tree_node node;
	vaddr_t start, end;
	size_t largest_gap;       /* the most free bytes before any range in this subtree */
	size_t gap;               /* free bytes before this one */
	struct vm_object *object; /* NULL in anonymous memory that was never touched */
	pgoff_t offset;           /* in the object, of `start` */
	uint16_t protection, flags;
	bool traced; /* as it now is */
};

struct vm_map {
	struct tree ranges;
	size_t range_count;
	size_t size;      /* bytes in all ranges */
	size_t data_size; /* in those that RLIMIT_DATA counts */
	struct pmap pmap;
	unsigned references;   /* vfork shares a map */
	struct list link;      /* on vm_maps */
	unsigned future_locks; /* flags for new ranges, by mlockall(MCL_FUTURE) */
	struct mutex changing;
	bool half_done; /* so faults must wait */
	struct wait_queue settled;

	/* Set by the process code, and inherited by fork. */
	int pid;                                     /* for messages and traces */
	vaddr_t heap_start;                          /* where brk() begins */
	uint64_t rss_limit, stack_limit, size_limit; /* RLIMIT_RSS, _STACK and _AS, in bytes */

	size_t peak_resident;
	bool has_run; /* so there is a process to kill */
	bool dying;   /* its memory is about to come back */

	/* The latest run of evenly spaced faults that each made a page. See prefault.c. */
	vaddr_t made_last;
	int64_t made_stride;
	unsigned made_run;

	/* Load control. */
	bool ran;          /* since the last look */
	unsigned faulting; /* threads: so, to anyone else, they are waiting for pages */
	bool swapped_out;
	bool held;
	unsigned idle_looks;
	unsigned busy_looks;    /* since it last slept by its own choice */
	unsigned waiting_score; /* how often of late it was found waiting for a page */
	unsigned signal_faults; /* that it may still take, though held */
	uint64_t next_signal;   /* when it is given more; 0 until a signal comes */
	size_t peak_since_hold; /* pages resident */
	uint64_t turn_started, held_at;
	vaddr_t trim_cursor;
	size_t working_set; /* pages resident when it was held */
};

/* An empty map with one reference, or NULL. */
struct vm_map *vm_map_create(void);
/* A copy-on-write copy of the current process's map, or NULL. */
struct vm_map *vm_map_fork(struct vm_map *parent);
/* Drop a reference. The caller's thread must no longer name the map as its own. */
void vm_map_release(struct vm_map *map);
/* Load the map's page tables. Call before touching user memory, and again after any sleep: a
 * switch of threads leaves the old tables loaded. Cheap if these are. Never sleeps. */
void vm_map_activate(struct vm_map *map);

/* The lock, which the current thread's map needs for vm_map_fork() and all the calls below. */
void vm_map_begin_change(struct vm_map *map);
void vm_map_end_change(struct vm_map *map);
/* Its holder will now only move pages in or out, so faults may go on. */
void vm_map_settle(struct vm_map *map);

#define MREMAP_MAYMOVE 1U
#define MREMAP_FIXED 2U
#define MREMAP_DONTUNMAP 4U

enum vm_placement {
	VM_PLACE_ANYWHERE, /* `address` is a hint, or 0 */
	VM_PLACE_LOW,      /* MAP_32BIT: in the second GiB, where 32-bit offsets reach */
	VM_PLACE_REPLACE,  /* MAP_FIXED */
	VM_PLACE_EXACT,    /* MAP_FIXED_NOREPLACE: -EEXIST if anything is there */
};

struct vm_mapping {
	vaddr_t address;
	size_t length;
	enum vm_placement placement;
	unsigned protection;
	unsigned flags;           /* enum vm_range_flag */
	struct vm_object *object; /* NULL for private zero-fill; gains a reference */
	pgoff_t offset;
	bool populate;
};

/* mmap(): the address, or an error. */
long vm_map_insert(struct vm_map *map, const struct vm_mapping *mapping);
int vm_map_remove(struct vm_map *map, vaddr_t start, vaddr_t end);
int vm_map_protect(struct vm_map *map, vaddr_t start, vaddr_t end, unsigned protection);
/* mremap(): the new address, or an error. */
long vm_map_remap(struct vm_map *map, vaddr_t start, size_t length, size_t new_length,
		  unsigned flags, vaddr_t target);
/* madvise(), with Linux's advice values. */
int vm_map_advise(struct vm_map *map, vaddr_t start, vaddr_t end, int advice);
/* mlock(), with some of VM_RANGE_LOCKS. All of [0, USER_END) means mlockall(), to which holes
 * and pages that cannot exist are no error. */
int vm_map_lock(struct vm_map *map, vaddr_t start, vaddr_t end, unsigned flags);
int vm_map_unlock(struct vm_map *map, vaddr_t start, vaddr_t end);

/* Looking, for /proc, mincore, msync and shmdt. None of these sleeps. */

/* The first range that ends above `address`, or NULL. */
struct vm_range *vm_map_find(const struct vm_map *map, vaddr_t address);
struct vm_range *vm_range_next(const struct vm_range *range);
#define vm_map_for_each(range, map) \
	for (struct vm_range *range = vm_map_find(map, 0); range; range = vm_range_next(range))
/* The file, shared or device object that a range shows, or NULL for private zero-fill. */
struct vm_object *vm_range_source(const struct vm_range *range);
/* Neighbours that differ only in their private objects are one mapping to a program. Where the
 * mapping that goes on from `first` ends; the search stops once it reaches `limit`. */
vaddr_t vm_range_run_end(const struct vm_range *first, vaddr_t limit);
