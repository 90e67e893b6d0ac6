#include "mm/page/guess.h"

/* lab readaround: begin */
void vm_guess_verdict(struct vm_page *page, bool used)
{
	if (!vm_page_is_guess(page))
		return;
	if (used)
		VM_COUNT(ahead_used);
	else
		VM_COUNT(ahead_wasted);
	if (page->use == VM_USE_PROBE && !page->streamed && used)
		page->object->credit = MIN(page->object->credit + CREDIT_USED, CREDIT_MOST);
	page->use = VM_USE_NONE;
}
/* lab readaround: end */
