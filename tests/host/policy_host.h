/* A host for policies that lets a test set every bit that they can see. */
#ifndef TESTS_HOST_POLICY_HOST_H
#define TESTS_HOST_POLICY_HOST_H

#include <stdio.h>
#include <stdlib.h>

#include "mm/policy_list.h"

#define CHECK(condition)                                                                \
	do {                                                                            \
		if (!(condition)) {                                                     \
			fprintf(stderr, "%s:%d: %s: %s is false\n", __FILE__, __LINE__, \
				policy->name, #condition);                              \
			exit(1);                                                        \
		}                                                                       \
	} while (0)

#define FRAMES 400
#define PAGES 4000
#define OBJECTS 4

struct test_page {
	struct policy_page page;
	enum {
		ABSENT,
		ACTIVE,
		INACTIVE,
		WIRED
	} where;
	bool accessed, dirty, anonymous, orphaned;
};

static const struct policy *policy;
static struct test_page pages[PAGES]; /* the objects' pages, one object after another */
static struct policy_object objects[OBJECTS];
static size_t capacity, active_pages, bits_tested, arena_used;
static _Alignas(16) char arena[32 * FRAMES]; /* all that a policy may ask for */

static struct test_page *page_of(struct policy_page *page)
{
	return CONTAINER_OF(page, struct test_page, page);
}

void *policy_alloc(size_t bytes)
{
	arena_used += bytes;
	CHECK(arena_used <= sizeof(arena));
	return &arena[arena_used - bytes];
}

size_t policy_capacity(void)
{
	return capacity;
}

bool policy_page_referenced(struct policy_page *page)
{
	bool accessed = page_of(page)->accessed;

	bits_tested++;
	page_of(page)->accessed = false;
	return accessed;
}

bool policy_page_dirty(struct policy_page *page)
{
	return page_of(page)->dirty;
}

bool policy_page_orphaned(struct policy_page *page)
{
	return page_of(page)->orphaned;
}

bool policy_page_is_file(struct policy_page *page)
{
	return !page_of(page)->anonymous;
}

struct policy_object *policy_page_object(struct policy_page *page)
{
	return &objects[(page_of(page) - pages) / (PAGES / OBJECTS)];
}

pgoff_t policy_page_offset(struct policy_page *page)
{
	return (page_of(page) - pages) % (PAGES / OBJECTS);
}

static void start(const struct policy *chosen)
{
	policy = chosen;
	for (size_t i = 0; i < PAGES; i++)
		pages[i] = (struct test_page){0};
	for (size_t i = 0; i < OBJECTS; i++)
		objects[i] = (struct policy_object){.id = i + 1};
	while (arena_used > 0)
		arena[--arena_used] = 0;
	capacity = FRAMES;
	active_pages = bits_tested = 0;
	policy->init(FRAMES);
}

static void admit(struct test_page *page, enum policy_arrival arrival)
{
	if (arrival == POLICY_FIRST_USE)
		page->page = (struct policy_page){0};
	page->where = ACTIVE;
	active_pages++;
	policy->admit(&page->page, arrival);
}

static void deactivate(struct test_page *page)
{
	CHECK(page->where == ACTIVE);
	policy->remove(&page->page);
	page->where = INACTIVE;
	active_pages--;
}

static void evict(struct test_page *page)
{
	if (policy->evict)
		policy->evict(&page->page);
	page->where = ABSENT;
	page->accessed = false;
}

static struct test_page *take_victim(void)
{
	struct policy_page *victim;

	for (size_t tries = 0; !(victim = policy->victim()); tries++)
		CHECK(tries < (POLICY_WEIGHT_MAX + 4) * active_pages);
	deactivate(page_of(victim));
	return page_of(victim);
}

/* Use pages `first` to `first + count - 1` in order, and return how many missed. */
static size_t use(size_t first, size_t count)
{
	size_t misses = 0;

	for (struct test_page *page = &pages[first]; page < &pages[first + count]; page++) {
		if (page->where == ACTIVE) {
			page->accessed = true;
			continue;
		}
		while (active_pages >= capacity)
			evict(take_victim());
		admit(page, POLICY_FIRST_USE);
		misses++;
	}
	return misses;
}

#endif
