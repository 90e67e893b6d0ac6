/* Objects: pages by offset, and where to find those that are not in memory.
 *
 * An anonymous object keeps its absent pages in swap. A file object keeps them in disk
 * blocks that its pager names. Copy-on-write puts an anonymous "shadow" in front of a
 * `backing` object: a page that the shadow lacks is looked for, at the same offset, behind it. */
#pragma once

#include "lib/radix.h"
#include "mm/pager.h"
#include "mm/policy.h"

typedef uint32_t swap_slot_t; /* a page's worth of swap; 0 is none */

enum vm_object_type {
	VM_OBJECT_PRIVATE, /* anonymous, written by one address space */
	VM_OBJECT_SHARED,  /* anonymous, shared: MAP_SHARED and System V */
	VM_OBJECT_FILE,
	VM_OBJECT_DEVICE, /* physical memory that is not RAM; the offset is the frame number */
};

/* The kinds of guess: see guess.h. */
enum vm_guess {
	VM_GUESS_STREAM, /* read ahead of a stream */
	VM_GUESS_AROUND, /* read around any other miss */
	VM_GUESS_MADE,   /* zeroed or copied ahead of write faults */
	VM_GUESS_FILES,  /* read with a small file that lies before them */
	VM_GUESS_KINDS
};

struct vm_object {
	enum vm_object_type type;
	unsigned references;  /* ranges, shadows, open files and segments */
	struct radix entries; /* by offset; see vm_entry_t */
	size_t entry_count;
	size_t resident;  /* how many entries are pages */
	uint64_t size;    /* in bytes; private objects have no end */
	struct list link; /* on vm_objects */
	struct policy_object policy;
	uint16_t credit[VM_GUESS_KINDS];
	size_t dropped; /* pages, behind streams */

	struct vm_object *backing;
	struct vm_object *source; /* the first object behind it that is not private */
	struct list shadows;      /* the objects that this one backs */
	struct list shadow_link;
	struct vm_object *fork_shadow[2]; /* only during a fork: the parent's and the child's */
	unsigned shortened_to; /* the chain's length when a fork last paid to shorten it */
	bool moved;            /* by mremap, so that offsets no longer follow addresses */
	unsigned audited;      /* scratch: the checker's count of references, the killer's mark */
	size_t tally;          /* scratch: what they find that it keeps */

	struct radix starts; /* if shared: how many ranges begin at each offset */
	bool miscounted;     /* for lack of memory, so that `starts` may lack some */

	struct vm_file *file; /* of a file object */
	void *owner;          /* the inode or System V segment; not the VM's business */
};

/* A shared object of `size` bytes, or a device for the physical addresses below `size`, with one
 * reference. NULL without memory. May sleep. */
struct vm_object *vm_object_create(enum vm_object_type type, uint64_t size);

static inline struct vm_object *vm_object_reference(struct vm_object *object)
{
	object->references++;
	return object;
}

/* The rest is for mm/ alone, and never sleeps. */

extern uint64_t vm_object_count, vm_anonymous_pages, vm_file_pages;
extern struct list vm_objects;
#define vm_object_for_each(object) list_for_each(object, &vm_objects, struct vm_object, link)

/* What an object has at an offset: 0 for nothing, a page, a swap slot, or a whiteout. A
 * page and its slot take turns in the same entry, so paging out needs no memory. A
 * whiteout hides the anonymous objects behind, as if the offset had never been written. */
typedef uintptr_t vm_entry_t;

#define VM_ENTRY_WHITEOUT ((vm_entry_t)1)

static inline vm_entry_t vm_entry_for_slot(swap_slot_t slot)
{
	return (vm_entry_t)slot << 1 | 1;
}

static inline swap_slot_t vm_entry_slot(vm_entry_t entry)
{
	return entry & 1 ? entry >> 1 : 0;
}

static inline struct vm_page *vm_entry_page(vm_entry_t entry)
{
	return entry & 1 ? NULL : (struct vm_page *)entry;
}

static inline vm_entry_t vm_object_entry(const struct vm_object *object, pgoff_t offset)
{
	return radix_get(&object->entries, offset);
}

static inline struct vm_page *vm_object_page(const struct vm_object *object, pgoff_t offset)
{
	return vm_entry_page(vm_object_entry(object, offset));
}

static inline bool vm_object_is_private(const struct vm_object *object)
{
	return object && object->type == VM_OBJECT_PRIVATE;
}

/* The offset after the last page. */
static inline pgoff_t vm_object_end(const struct vm_object *object)
{
	return vm_object_is_private(object) ? RADIX_END : DIV_ROUND_UP(object->size, PAGE_SIZE);
}

/* Make zeroed heap memory an empty object with one reference. Passes NULL through. */
struct vm_object *vm_object_init(struct vm_object *object, enum vm_object_type type);
/* Free an object that has no references, and all that it holds. */
void vm_object_free(struct vm_object *object);

/* Give a page to the object, in place of nothing, a whiteout or its own swap slot.
 * False without memory. */
bool vm_object_insert(struct vm_object *object, pgoff_t offset, struct vm_page *page);
/* Take a page from its object, leaving `replacement`, which may be 0. */
void vm_object_remove(struct vm_page *page, vm_entry_t replacement);
/* Put a whiteout where there is nothing. False without memory. */
bool vm_object_whiteout(struct vm_object *object, pgoff_t offset);
/* Throw away the object's own pages and swap in [first, end), leaving `replacement`, or 0. */
void vm_object_discard(struct vm_object *object, pgoff_t first, pgoff_t end,
		       vm_entry_t replacement);
/* A range that begins at `offset` has come (1) or gone (-1). `object` may be any, or NULL. */
void vm_object_count_start(struct vm_object *object, pgoff_t offset, int change);
/* Free what lies below all the ranges on a shared object. What lies above one is not lost to it,
 * since mremap can make it grow; and a System V segment can be attached anew. */
void vm_object_trim(struct vm_object *object);
/* The object's first page in [*offset, end), moving *offset to it, or NULL. */
struct vm_page *vm_object_next_page(const struct vm_object *object, pgoff_t *offset, pgoff_t end);
