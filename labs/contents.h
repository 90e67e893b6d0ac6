/* Pages whose contents matter, for the projects. A page is made from a seed: the same seed gives
 * the same page, and different seeds give pages with nothing in common. */
#pragma once

#include "labs/workload.h"

/* A page is 32 records of 16 words. So many words of each record are random, and the others repeat
 * those of the first record. */
enum contents {
	SPARSE = 2, /* an LZ compressor leaves about a fifth */
	DENSE = 6,  /* and about two fifths */
	NOISE = 16, /* nothing can compress it */
};

void make_page(struct page *page, enum contents contents, size_t seed);
/* Fail with `what` unless every byte of pages[index] is as in `model`. */
void expect_same(const struct page *pages, size_t index, const struct page *model,
		 const char *what);

/* The same for `count` pages, with seeds that count up from `seed`. */
void make_pages(struct page *pages, size_t count, enum contents contents, size_t seed);
void expect_pages(const struct page *pages, size_t count, enum contents contents, size_t seed,
		  const char *what);
