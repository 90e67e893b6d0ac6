/* Pages: one record for each frame of physical memory, and the queues they move through.
 *
 *      free -> (read ahead) -> active <-> inactive -> laundry -> cache -> free
 *
 * Three things keep a page from being taken away, each for a different time:
 *   busy    I/O, or block allocation, is under way. Only one at a time.
 *   pinned  some thread is using the frame across a sleep.
 *   wired   a process has locked it in memory.
 * Its object can still disown a busy or pinned page, at munmap or truncate. The frame
 * is then freed when the I/O ends or the last pin goes.
 *
 * Any allocation, even one that does not sleep, may take a page off the cache queue. */
#pragma once

#include "drivers/disk.h"
#include "kernel/base/counter.h"
#include "kernel/base/layout.h"
#include "kernel/base/panic.h"
#include "mm/page/object.h"
#include "mm/page/queue.h"

typedef uint64_t pte_t; /* a page-table entry, at any level */

/* What a page is busy with. */
enum vm_busy {
	VM_IDLE,
	VM_FILLING,    /* its contents are not there yet */
	VM_WRITING,    /* to disk */
	VM_ALLOCATING, /* disk blocks for it */
};

/* How far a page has got towards being used. The policy knows it from VM_USE_FRESH on. */
enum vm_use {
	VM_USE_NONE,    /* not yet */
	VM_USE_GUESS,   /* and nobody asked for it */
	VM_USE_PROBE,   /* a guess that stays unmapped, so that its use is seen at once */
	VM_USE_TRIGGER, /* the same, and its use starts a stream's next read */
	VM_USE_FRESH,   /* just now: its accessed bit may stem from that use */
	VM_USE_SEEN,
};

struct vm_page {
	struct policy_page policy; /* policy.link is the link of whatever queue it is on */
	struct vm_object *object;
	pgoff_t offset;

	/* The reverse map: the PTEs that map this frame. */
	pte_t *pte;
	struct rmap_link *more_ptes;

	union {
		swap_slot_t slot;                /* anonymous: where a good copy is, or 0 */
		uint32_t blocks[VM_PAGE_BLOCKS]; /* file: its disk blocks */
		struct {
			void *free_list;
			uint16_t size_class, in_use, carved;
		} heap; /* see kmalloc.c */
		struct {
			struct pmap *pmap;
			uint32_t entries; /* how many are in use */
			bool writable;    /* some of them may be */
		} table; /* a page table; `offset` is the first page number that it maps */
	};

	struct vm_page *cluster_next; /* while busy: the next page of its cluster */
	uint16_t wire_count, pin_count;
	uint8_t io_pending; /* disk segments in flight */
	uint8_t io_why;     /* why it is read or written, if not for policy.why */

	/* Its state. The table below says which combinations are legal. */
	uint8_t queue;        /* enum vm_queue */
	uint8_t busy;         /* enum vm_busy */
	uint8_t use;          /* enum vm_use */
	bool dirty : 1;       /* the PTEs may know more: see rmap_collect_dirty() */
	bool referenced : 1;  /* the accessed bit of a PTE that has gone */
	bool failed : 1;      /* its last I/O did */
	bool streamed : 1;    /* read for a sequential stream that has yet to pass it */
	bool second_trip : 1; /* it has been through the inactive queue once, dirty */
	bool zeroed : 1;      /* all zeros */
};

/* The legal states, which the checker enforces: y must, - must not, ? may. Under `busy` and `use`
 * stand the initials of the values that are allowed. A page in transit is also always busy or
 * pinned, and a probe or a trigger is never mapped. */
/* clang-format off */
#define VM_PAGE_STATES(STATE) \
	/*                owned                                          */ \
	/*                | mapped                                       */ \
	/*                | | pinned                                     */ \
	/*                | | | wired                                    */ \
	/*                | | | | dirty                                  */ \
	/*                | | | | | referenced                           */ \
	/*                | | | | | | failed                             */ \
	/*                | | | | | | | streamed                         */ \
	/*                | | | | | | | | second_trip                    */ \
	/*    queue       | | | | | | | | | zeroed  busy    use          */ \
	STATE(FREE,      "- - - - - - - - - ?",    "I",    "N")             \
	STATE(TRANSIT,   "? - ? - ? ? ? ? - -",    "IFW",  "NGPTS")         \
	STATE(AHEAD,     "y ? ? - ? ? ? ? - -",    "IW",   "NGPT")          \
	STATE(ACTIVE,    "y ? ? - ? ? ? ? - -",    "IWA",  "FS")            \
	STATE(INACTIVE,  "y ? ? - ? ? ? ? ? -",    "IWA",  "NGPTS")         \
	STATE(LAUNDRY,   "y ? ? - ? ? ? ? - -",    "IWA",  "NGPTS")         \
	STATE(STUCK,     "y ? - - y ? - ? - -",    "I",    "NGPTS")         \
	STATE(CACHE,     "y - - - - ? - ? - -",    "I",    "NGPTS")         \
	STATE(WIRED,     "y y ? y ? ? ? ? - -",    "IWA",  "S")             \
	STATE(KERNEL,    "- - - - - - - - - -",    "I",    "N")             \
	STATE(ABSENT,    "- - - - - - - - - -",    "I",    "N")
/* clang-format on */

extern struct vm_page *vm_pages; /* by frame number */
extern pfn_t vm_frame_count;
extern uint64_t vm_total_pages, vm_queue_length[VM_QUEUE_COUNT];

static inline pfn_t vm_page_frame(const struct vm_page *page)
{
	return page - vm_pages;
}

static inline paddr_t vm_page_address(const struct vm_page *page)
{
	return vm_page_frame(page) << PAGE_SHIFT;
}

static inline struct vm_page *vm_page_at(paddr_t address)
{
	return &vm_pages[address >> PAGE_SHIFT];
}

static inline void *vm_page_data(const struct vm_page *page)
{
	return phys_to_virt(vm_page_address(page));
}

/* The record of the frame that a direct-mapped pointer points into. */
static inline struct vm_page *vm_page_of(const void *data)
{
	return vm_page_at((vaddr_t)data - DIRECT_MAP_BASE);
}

static inline bool vm_page_is_file(const struct vm_page *page)
{
	return page->object && page->object->file;
}

static inline bool vm_page_is_guess(const struct vm_page *page)
{
	return page->use >= VM_USE_GUESS && page->use <= VM_USE_TRIGGER;
}

/* One line on the page, in a static buffer. */
const char *vm_page_describe(const struct vm_page *page);

#define VM_ASSERT_PAGE(page, condition)                                                  \
	((condition) ? (void)0                                                           \
		     : panic("%s:%d: %s is false of %s", __FILE__, __LINE__, #condition, \
			     vm_page_describe(page)))

/* The queues that are plain lists, oldest first. The free queue is in frame.c, and the
 * active queue is the policy's. Depressed pages are the front part of the inactive queue. */
extern struct list vm_queues[VM_QUEUE_COUNT];
extern struct list vm_depressed;
extern const char *const vm_queue_names[VM_QUEUE_COUNT];
extern size_t vm_reclaiming_pages; /* in transit, and to be cached when their write ends */

static inline struct vm_page *vm_list_first(struct list *list)
{
	return list_first(list, struct vm_page, policy.link);
}

void vm_queues_init(void);
/* Take a page off its queue and count it on another. Every transition ends here. */
void vm_queue_move(struct vm_page *page, enum vm_queue queue);

/* The transitions. None of them sleeps. */
void vm_page_await_use(struct vm_page *page);
void vm_page_activate(struct vm_page *page);
void vm_page_return(struct vm_page *page);
void vm_page_deactivate(struct vm_page *page);
void vm_page_depress(struct vm_page *page, enum vm_why why);
void vm_page_reclaim(struct vm_page *page);
void vm_page_cache(struct vm_page *page);
void vm_page_evict(struct vm_page *page);
void vm_page_discard(struct vm_page *page, vm_entry_t replacement);
void vm_page_wire(struct vm_page *page);
void vm_page_unwire(struct vm_page *page);

void vm_page_dirty(struct vm_page *page);
void vm_page_clean(struct vm_page *page);

void vm_page_pin(struct vm_page *page);
void vm_page_unpin(struct vm_page *page);
void vm_page_busy(struct vm_page *page, enum vm_busy busy);
void vm_page_unbusy(struct vm_page *page);
/* Sleep until the page is not busy. False if it was being filled and that failed.
 * The page may be gone afterwards: look it up again. */
bool vm_page_wait(struct vm_page *page);
