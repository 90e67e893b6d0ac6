/* Guesses: pages that are read, zeroed or copied before anyone asks. One rule judges them all.
 *
 * A guess takes a frame from some other page, so it costs a page of its object's credit. If it is
 * used it earns that back, with a reward that shrinks the longer it kept the frame idle. So each
 * kind of guess grows bolder where most are soon used, and stops where they are not.
 * Until then it waits on the read-ahead queue, and if its time runs out it is the first to go.
 * Nothing here sleeps. */
#pragma once

#include "mm/page/page.h"

/* Credit is kept in fractions of a page. */
#define CREDIT_PAGE 32   /* with the reward, two in three must be used */
#define CREDIT_STREAM 38 /* four in five must be used, as a longer window saves few commands */
#define CREDIT_REWARD (CREDIT_PAGE / 2)   /* for a guess that is used at once */
#define CREDIT_INITIAL (16 * CREDIT_PAGE) /* one window of read-around */
#define CREDIT_MOST (256 * CREDIT_PAGE)   /* one cluster: old successes must not pay for long */

/* How many allocations a guess may wait for its use. */
size_t vm_guess_lifetime(void);
/* Is so much memory free that a guess displaces nothing? */
bool vm_guess_is_free(void);
/* How many of `wanted` guesses may be made now. A `bold` caller needs no credit while they are
 * free. */
size_t vm_guess_allowance(struct vm_object *object, enum vm_guess kind, size_t wanted, bool bold);
/* Mark a page as a guess, and pay for it. `use` is VM_USE_GUESS or VM_USE_PROBE. */
void vm_guess_make(struct vm_page *page, enum vm_guess kind, enum vm_use use);
/* A miss has come that one more guess would have saved, and that earns the reward. */
void vm_guess_foreseen(struct vm_object *object, enum vm_guess kind);
/* A guess has been used, or is given up. Harmless on any other page. */
void vm_guess_verdict(struct vm_page *page, bool used);

/* If the page is on the read-ahead queue and its accessed bit is set, activate it. False if it is
 * still there. */
bool vm_guess_notice_use(struct vm_page *page);
/* For kpageout: take off the queue the pages that have been used, while their order in time is
 * still known, and send those whose time is up to the front of the inactive queue. */
void vm_guess_review(void);
/* Treat the oldest as if its time were up. False if there is none. */
bool vm_guess_expire_one(void);
