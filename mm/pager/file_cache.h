/* The VM's own view of a file object: for mm/ alone. File systems see file.h. */
#pragma once

#include "mm/pager/file.h"
#include "mm/pager/pagein.h"

struct vm_file {
	const struct vm_file_pager *pager;
	struct vm_object *object;
	struct disk *disk;
	size_t block_size;
	bool metadata;
	enum vm_pattern advice;
	uint64_t use_began; /* the position at which the latest use of a page did */

	struct list dirty_link;               /* see writeback.c */
	bool has_new_blocks;                  /* which may still hold somebody else's data */
	size_t dirty, writing;                /* pages */
	pgoff_t unsynced_first, unsynced_end; /* all of those lie in between */
	uint64_t unsynced_chunks; /* and in chunks whose number, modulo 64, is a bit here */
	uint64_t dirtied_at;      /* when `dirty` last left 0 */
	unsigned failures, failures_reported; /* of writes */
	unsigned flushers;                    /* threads at work on it without a reference */
	pgoff_t flush_cursor;

	/* The present run of sequential writes. */
	uint64_t write_end;
	pgoff_t write_first, write_behind;

	/* The new start of an absent page that is being rewritten in pieces. See file_write.c. */
	struct {
		struct vm_page *frame; /* pinned, and in no object */
		uint32_t blocks[VM_PAGE_BLOCKS];
		pgoff_t offset;
		size_t length; /* 0 if nothing is pending */
	} rewrite;
};

/* Pin the page at `offset`, reading it if need be; `demand` is NULL for no read-ahead. */
int vm_file_acquire(struct vm_object *object, pgoff_t offset, struct vm_demand *demand,
		    struct vm_page **result);
/* vm_pagein_miss() for the start of a small file, and for metadata: see neighbours.c. */
int vm_read_small_file(struct vm_object *object, size_t needed);
int vm_read_metadata(struct vm_object *object, pgoff_t offset);
/* Learn a busy page's disk blocks. May sleep. */
int vm_file_locate(struct vm_page *page);
/* Does it lie on disk where a read of the pages `first` to `last`, which may be NULL, leads us to
 * expect? A guess is not worth a seek of its own. */
bool vm_file_lines_up(const struct vm_page *page, const struct vm_page *first,
		      const struct vm_page *last);
/* Zero what the page holds past the end of its file. */
void vm_file_clear_tail(struct vm_page *page);
/* Before a file grows: mappings may have scribbled past its end, where there are no blocks. */
void vm_file_seal_tail(struct vm_object *object);
/* vm_object_release() for a file. */
void vm_file_release(struct vm_object *object);

/* Give a page the disk blocks that a write fault needs. -EAGAIN if that slept: look it up again.
 * *announced starts false, and keeps a retry from waiting twice. */
int vm_file_prepare_mapped_write(struct vm_page *page, bool *announced);
/* Get a pending rewrite into its page, by reading the rest. */
int vm_file_finish_rewrite(struct vm_object *object);

/* The file's share of I/O on one of its pages. None sleeps. */
void vm_file_finish_read(struct vm_page *page);
void vm_file_start_write(struct vm_page *page);
void vm_file_finish_write(struct vm_page *page);
