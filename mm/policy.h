/* Replacement policies.
 *
 * A policy decides which active page goes next, and nothing else. It touches no
 * hardware, so the same file runs in the kernel and in the simulator, its two
 * "hosts". The host owns the other queues: a victim becomes inactive, then
 * cached, and only when its frame is reused is it evicted. Until then a
 * reference rescues it. No operation or service sleeps. */
#pragma once

#include "lib/list.h"
#include "lib/reason.h"

/* The policy's part of a page's record. All zero when the page is created. */
struct policy_page {
	struct list link; /* the policy's while the page is active, else the host's */
	uint32_t stamp;
	uint8_t weight; /* 0 to POLICY_WEIGHT_MAX: how much the page is worth keeping */
	uint8_t state;
	uint8_t list; /* which of policy_lists[] an active page is on */
	uint8_t why;  /* enum vm_why: a policy may set it, to say why it chose this victim */
};

#define POLICY_WEIGHT_MAX 64

/* The policy's part of an object's record. `history` starts zeroed. */
struct policy_object {
	uint64_t id; /* never reused */
	uint32_t history[4];
};

/* The active queue is these lists, used as the policy likes. The host initialises them. */
#define POLICY_LISTS 4
extern struct list policy_lists[POLICY_LISTS];

/* Why a page joins the active queue. */
enum policy_arrival {
	POLICY_FIRST_USE, /* just fetched or created (or read ahead earlier), and used once */
	POLICY_RESCUED,   /* used again while inactive or cached */
	POLICY_RETURNED,  /* back from being wired or pinned; says nothing about use */
};

/* Why the host thinks that an active page will not be needed soon. */
enum policy_hint {
	POLICY_BEHIND_STREAM, /* a sequential stream brought it in and has moved on */
	POLICY_OWNER_IDLE,    /* its process has slept for long, or is held by load control */
};

/* When dirty inactive pages are written. */
enum policy_laundering {
	POLICY_LAUNDER_IN_TURN,     /* as they reach the end of the inactive queue */
	POLICY_LAUNDER_SECOND_TRIP, /* the second time they reach it */
	POLICY_LAUNDER_LAST,        /* only when no clean inactive page is left */
};

struct policy {
	const char *name, *summary;
	enum policy_laundering laundering;

	/* Start from nothing on a machine of `frames` frames. */
	void (*init)(size_t frames);
	/* Put the page on one of policy_lists[]. */
	void (*admit)(struct policy_page *page, enum policy_arrival arrival);
	/* Take it off again: it was chosen as a victim, freed, wired or advised away. */
	void (*remove)(struct policy_page *page);
	/* read() or write() used an active page again. */
	void (*touch)(struct policy_page *page);
	/* Lower an active page's standing. True to have it deactivated now. */
	bool (*depress)(struct policy_page *page, enum policy_hint hint);
	/* Age pages until one deserves to go, and return it, still on its list. Called only
	 * while some page is active; NULL means "none yet, ask again", and that must end. */
	struct policy_page *(*victim)(void);
	/* How many pages should wait, inactive, before they are reclaimed. */
	size_t (*inactive_target)(void);
	/* Optional: a page that was once admitted loses its frame. */
	void (*evict)(struct policy_page *page);
	/* Optional: a second has passed. Do light background aging, if any. */
	void (*tick)(void);
	/* Optional: just before each tick, even if background aging is off. Let averages fade. */
	void (*decay)(void);
	/* Optional: why a victim is chosen, unless its own `why` says otherwise. */
	enum vm_why why;
};

/* Every policy, the default first, then NULL. */
extern const struct policy *const policies[];

/* What a host provides. */

/* Zeroed memory that is never freed. Only from init(). */
void *policy_alloc(size_t bytes);
/* How many pages can be active at once. Changes as memory is wired and unwired. */
size_t policy_capacity(void);
/* Test and clear the page's accessed bits. The use that brought the page in is never
 * reported; nor, in the kernel, are other uses that follow within a few faults. */
bool policy_page_referenced(struct policy_page *page);
/* Would evicting it cost a write? */
bool policy_page_dirty(struct policy_page *page);
/* Does it belong to a file that nobody has open or mapped? */
bool policy_page_orphaned(struct policy_page *page);
/* Does it hold a file's data, rather than anonymous memory? */
bool policy_page_is_file(struct policy_page *page);
/* The page's name, which outlives its frame: its object and its offset there. */
struct policy_object *policy_page_object(struct policy_page *page);
pgoff_t policy_page_offset(struct policy_page *page);
