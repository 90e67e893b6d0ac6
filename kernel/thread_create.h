/* Making and freeing threads, which takes the VM. kernel/base/thread.h has the rest. */
#pragma once

#include "kernel/base/thread.h"

/* A thread that will call entry(argument) once started, or NULL without memory. May sleep.
 * The top of its stack is left free for a trap frame. */
struct thread *thread_create(const char *name, void (*entry)(void *), void *argument);
/* Free the threads that have exited, which cannot free the stack that they stand on. */
void thread_free_dead(void);
