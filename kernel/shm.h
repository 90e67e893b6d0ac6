/* System V shared memory. */
#ifndef KERNEL_SHM_H
#define KERNEL_SHM_H

/* Free the removed segments that nobody maps any more. Call after unmapping. May sleep. */
void shm_collect(void);
/* Free every segment, once all processes have ended. May sleep. */
void shm_shutdown(void);

#endif
