/* System V shared memory. */
#pragma once

/* Free every segment, once all processes have ended. May sleep. */
void shm_shutdown(void);
