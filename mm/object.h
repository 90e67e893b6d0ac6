/* Objects: pages by offset, and where to find those that are not in memory.
 *
 * An anonymous object keeps its absent pages in swap. A file object keeps them in disk
 * blocks that its pager names. Copy-on-write puts an anonymous "shadow" in front of a
 * `backing` object: a page that the shadow lacks is looked for, at the same offset, behind it. */
#ifndef MM_OBJECT_H
#define MM_OBJECT_H

#include "lib/radix.h"
#include "mm/policy.h"

struct disk;
struct vm_object;
struct vm_page;

#define VM_PAGE_BLOCKS 4 /* the smallest disk block is a quarter of a page */

/* What a file system does for its objects. The VM does the I/O itself. */
struct vm_file_pager {
	/* Fill in the page's disk blocks, leaving 0 for a hole and for what lies past the end of
	 * the file. The first `allocate` bytes of the page must get blocks if they have none.
	 * The page is busy, or absent, meanwhile. May sleep; kpageout never calls it.
	 * 0, -ENOSPC, -EIO...; on an error, blocks[] still names those that exist. */
	int (*map)(struct vm_object *object, pgoff_t offset, size_t allocate,
		   uint32_t blocks[VM_PAGE_BLOCKS]);
	/* Optional: a mapping is about to write to a clean page. May sleep. */
	void (*modified)(struct vm_object *object);
	/* Optional: the last reference has gone. The object lives on, with its pages, until
	 * vm_file_destroy(). Called only from vm_object_release(), and may sleep. */
	void (*unreferenced)(struct vm_object *object);
};

enum vm_object_type {
	VM_OBJECT_PRIVATE, /* anonymous, written by one address space */
	VM_OBJECT_SHARED,  /* anonymous, shared: MAP_SHARED and System V */
	VM_OBJECT_FILE,
	VM_OBJECT_DEVICE, /* physical memory that is not RAM; the offset is the frame number */
};

struct vm_object {
	enum vm_object_type type;
	unsigned references;  /* ranges, shadows and holders outside the VM */
	struct radix entries; /* by offset: a page or a swap slot */
	size_t resident;      /* how many are pages */
	size_t swapped;       /* how many are swap slots */
	uint64_t size;        /* in bytes; private objects have no end */
	struct list link;     /* on vm_objects */
	struct policy_object policy;
	struct vm_readahead *readahead; /* NULL until the first read */

	struct vm_object *backing;
	struct list shadows; /* the objects that this one backs */
	struct list shadow_link;
	struct vm_object *fork_shadow[2]; /* only during a fork: the parent's and the child's */

	struct vm_file *file; /* of a file object */
	void *owner;          /* the inode or System V segment; not the VM's business */
};

/* A shared anonymous object of `size` bytes with one reference, or NULL. May sleep. */
struct vm_object *vm_object_create_shared(uint64_t size);
/* An object for the physical addresses below `end`, with one reference, or NULL. May sleep. */
struct vm_object *vm_object_create_device(paddr_t end);

static inline struct vm_object *vm_object_hold(struct vm_object *object)
{
	object->references++;
	return object;
}

/* Drop a reference. An anonymous object goes with its last. May sleep. NULL is harmless. */
void vm_object_release(struct vm_object *object);

#endif
