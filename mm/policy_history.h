/* A memory of evicted pages, oldest first, with one word of the policy's for each.
 *
 * A page is known by a hash of its object's id and its offset. Ids are never reused, so a new
 * object inherits nothing from a dead one at the same address, whose entries just age out. */
#pragma once

#include "mm/policy.h"

/* The history reaches this many evictions back for each frame, at 16 bytes each. */
#define POLICY_HISTORY_PER_FRAME 2

/* How many pages are remembered now. */
extern size_t policy_history_length;

void policy_history_init(size_t frames);

/* Remember a page. True if the oldest had to be forgotten to make room. */
bool policy_history_add(struct policy_page *page, uint32_t note);

/* If the page is remembered, fetch its note, forget it and return its refault distance: how many
 * pages have been added since, itself included. Otherwise return 0. */
uint32_t policy_history_take(struct policy_page *page, uint32_t *note);

/* Forget the page that was evicted first. False if there is none. */
bool policy_history_forget_oldest(void);
