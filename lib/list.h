/* Circular doubly linked lists. A `struct list` is both a list's head and the
 * link embedded in each member; a link that is on no list points at itself. */
#pragma once

#include "lib/types.h"

struct list {
	struct list *next, *prev;
};

#define LIST_INITIALIZER(name)   \
	{                        \
		&(name), &(name) \
	}

static inline void list_init(struct list *list)
{
	list->next = list->prev = list;
}

static inline bool list_is_empty(const struct list *list)
{
	return list->next == list;
}

static inline void list_insert_before(struct list *position, struct list *link)
{
	link->next = position;
	link->prev = position->prev;
	position->prev->next = link;
	position->prev = link;
}

static inline void list_append(struct list *list, struct list *link)
{
	list_insert_before(list, link);
}

static inline void list_prepend(struct list *list, struct list *link)
{
	list_insert_before(list->next, link);
}

/* Harmless on a link that is on no list. */
static inline void list_remove(struct list *link)
{
	link->prev->next = link->next;
	link->next->prev = link->prev;
	list_init(link);
}

/* The first or last member, or NULL. */
#define list_first(list, type, member) \
	(list_is_empty(list) ? NULL : CONTAINER_OF((list)->next, type, member))
#define list_last(list, type, member) \
	(list_is_empty(list) ? NULL : CONTAINER_OF((list)->prev, type, member))

/* Declares `type *item` and visits every member. The body may remove `item`
 * from the list, but no other member, and must not sleep. */
#define list_for_each(item, list, type, member)                                   \
	for (type *item = CONTAINER_OF((list)->next, type, member), *item##_next; \
	     (char *)item + offsetof(type, member) != (char *)(list) &&           \
	     (item##_next = CONTAINER_OF(item->member.next, type, member));       \
	     item = item##_next)
