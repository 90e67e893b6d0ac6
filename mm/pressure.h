/* Calls that go up the layers, because memory is short. Any layer can run out of frames, but only
 * mm/daemon/ can get more, and only the process code can end a process. `flags` are those of the
 * allocation. */
#pragma once

#include "lib/types.h"

struct vm_map;

/* Ask kpageout for a pass. Never sleeps. */
void vm_pageout_wake(void);

/* Could this many frames be allocated now? If not, kpageout is woken. */
bool vm_memory_has(size_t pages);
/* Sleep until `pages` frames can be allocated. False if the caller is killed first. */
bool vm_memory_wait(size_t pages, unsigned flags);
/* After any allocation without sleep failed: wait until another try makes sense, killing
 * a process if the kernel itself has grown too big. False if the caller is killed. */
bool vm_memory_retry(unsigned flags);
/* Sleep until a system call may take a frame for the kernel. False if the kernel has had
 * its share: what is left of that is for page faults, which cannot just fail. */
bool vm_frame_wait_kernel(void);
/* A frame has come free: wake those who wait. */
void vm_memory_wake(void);

/* Send SIGKILL to the processes that use `map`, and say why on the console. Never sleeps. */
void process_kill_for_memory(struct vm_map *map);
