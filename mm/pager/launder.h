/* Writing dirty pages so that their frames can be reused. */
#pragma once

#include "mm/page/page.h"

/* Write the oldest pages of the laundry queue, which is not empty, with their dirty
 * neighbours: one cluster. May sleep, but never for memory. */
void vm_launder_cluster(void);

/* If this idle, dirty page is all zeros and need not be written, free it and return true. */
bool vm_launder_drop_zeros(struct vm_page *page);
