/* The kernel as a host of replacement policies: see policy.h. Nothing here sleeps. */
#pragma once

#include "mm/page/page.h"

extern const struct policy *vm_policy;

/* The page has just been activated for a use, which will also set its accessed bit. */
void vm_aging_note_use(struct vm_page *page);
/* Test and clear the page's accessed bits, for a scan. */
bool vm_aging_referenced(struct vm_page *page);

/* The active scan: deactivate up to `count` of the policy's victims. Returns how many. */
size_t vm_aging_deactivate(size_t count);
/* Tell the policy of a reason to give a page up. True if the page was deactivated. */
bool vm_aging_depress(struct vm_page *page, enum vm_why why);
/* A stream has finished with this page. */
void vm_aging_drop_behind(struct vm_page *page);
/* Once a second. */
void vm_aging_tick(void);
