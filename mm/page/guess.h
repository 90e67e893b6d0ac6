/* Judging pages that were read before anyone asked. */
#ifndef MM_PAGE_GUESS_H
#define MM_PAGE_GUESS_H

#include "mm/page/page.h"

/* Credit, in sixteenths of a page. Read-around sustains itself if two guesses in three are used. */
#define CREDIT_PAGE 16
#define CREDIT_USED 24
#define CREDIT_MISS 1 /* so that a closed window is tried again now and then */
#define CREDIT_INITIAL (16 * CREDIT_PAGE)
#define CREDIT_MOST (256 * CREDIT_PAGE)

/* Settle whether reading this page ahead was worth it. Never sleeps. */
void vm_guess_verdict(struct vm_page *page, bool used);

#endif
