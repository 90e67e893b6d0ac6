/* kpageout: the one thread that turns memory in use into memory that can be allocated. */
#ifndef MM_DAEMON_PAGEOUT_H
#define MM_DAEMON_PAGEOUT_H

_Noreturn void vm_pageout_thread(void *unused);

#endif
