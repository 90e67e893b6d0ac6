/* Random bytes, for getrandom(), /dev/urandom and each new program. Not fit for cryptography. */
#ifndef KERNEL_RANDOM_H
#define KERNEL_RANDOM_H

#include "lib/types.h"

/* Never sleeps. */
void random_fill(void *buffer, size_t size);

#endif
