/* Pages: one record for each frame of physical memory, and the queues they move through.
 *
 *      free -> (read ahead) -> active <-> inactive -> laundry -> cache -> free
 *
 * Three things keep a page from being taken away, each for a different time:
 *   busy   I/O, or block allocation, is under way. Only one at a time.
 *   held   some thread is using the frame across a sleep.
 *   wired  a process has locked it in memory.
 * Its object can still disown a busy or held page, at munmap or truncate. The frame
 * is then freed when the I/O ends or the last holder lets go.
 *
 * Any allocation, even one that does not sleep, may take a page off the cache queue. */
#ifndef MM_PAGE_PAGE_H
#define MM_PAGE_PAGE_H

#include "kernel/base/counter.h"
#include "kernel/base/layout.h"
#include "kernel/base/panic.h"
#include "mm/page/object.h"
#include "mm/stats.h"

#define SECTORS_PER_PAGE (PAGE_SIZE / SECTOR_SIZE)

typedef uint64_t pte_t; /* a page-table entry, at any level */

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
			uint32_t entries; /* how many are present */
		} table; /* a page table; `offset` is the first page number that it maps */
	};

	struct vm_page *cluster_next; /* while busy: the next page of its cluster */
	uint16_t wire_count, hold_count;
	uint8_t queue;      /* enum vm_queue */
	uint8_t io_pending; /* disk segments in flight */

	bool file : 1;        /* which of `slot` and `blocks` applies, even once disowned */
	bool valid : 1;       /* the contents are there; false while being read */
	bool dirty : 1;       /* the PTEs may know more: see rmap_collect_dirty() */
	bool write_ready : 1; /* a dirty file page with all its blocks: PTEs may be writable */
	bool reclaiming : 1;  /* in transit, and to be cached when its write ends */
	bool busy : 1;
	bool failed : 1;      /* its last I/O did */
	bool zeroed : 1;      /* free, and all zeros */
	bool referenced : 1;  /* the accessed bit of a PTE that has gone */
	bool admitted : 1;    /* has been used, so the policy knows it */
	bool fresh : 1;       /* the accessed bit may stem from the use that admitted it */
	bool second_trip : 1; /* dirty, and has been through the inactive queue once */
	bool speculative : 1; /* read before anyone asked, and not yet seen in use */
	bool streamed : 1;    /* read for a sequential stream that has yet to pass it */
	bool probe : 1;       /* read around a random fault; stays unmapped so that a use is seen */
	bool trigger : 1;     /* stays unmapped; its use starts the stream's next read */
};

extern struct vm_page *vm_pages; /* by frame number */
extern pfn_t vm_frame_count;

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
extern size_t vm_reclaiming_pages;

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
void vm_page_deactivate(struct vm_page *page);
void vm_page_depress(struct vm_page *page);
void vm_page_cache(struct vm_page *page);
void vm_page_evict(struct vm_page *page);
void vm_page_discard(struct vm_page *page, vm_entry_t replacement);
void vm_page_wire(struct vm_page *page);
void vm_page_unwire(struct vm_page *page);

void vm_page_dirty(struct vm_page *page);
void vm_page_clean(struct vm_page *page);

void vm_page_hold(struct vm_page *page);
void vm_page_unhold(struct vm_page *page);
void vm_page_unbusy(struct vm_page *page);
/* Sleep until the page is not busy. False if it was being read and the read failed.
 * The page may be gone afterwards: look it up again. */
bool vm_page_wait(struct vm_page *page);

#endif
