/* Random bytes, for getrandom(), /dev/urandom and each new program. Not fit for cryptography. */
#pragma once

#include "lib/types.h"

/* Never sleeps. */
void random_fill(void *buffer, size_t size);
