/* kpageout: the one thread that turns memory in use into memory that can be allocated. */
#ifndef MM_DAEMON_PAGEOUT_H
#define MM_DAEMON_PAGEOUT_H

#include "mm/page/page.h"

_Noreturn void vm_pageout_thread(void *unused);
/* Ask for a pass. Never sleeps. */
void vm_pageout_wake(void);

/* Unmap a busy page and take it off its queue: it will be cached when its write ends. */
void vm_pageout_reclaim(struct vm_page *page);

/* Write the oldest pages of the laundry queue, which is not empty, with their dirty
 * neighbours: one cluster. May sleep, but never for memory. See launder.c. */
void vm_launder_cluster(void);

/* Push a page out of memory now, as a program asked. True if it is gone, or cannot go;
 * false if the caller should look it up and call again. May sleep. */
bool vm_pageout_now(struct vm_page *page);

#endif
