/* System V shared memory. */
#ifndef KERNEL_SHM_H
#define KERNEL_SHM_H

/* Free every segment, once all processes have ended. May sleep. */
void shm_shutdown(void);

#endif
