#include "labs/contents.h"

#define WORDS (PAGE_BYTES / sizeof(uint64_t))
#define RECORD_WORDS 16
#define SPREAD 0x9e3779b97f4a7c15 /* odd, so that no two seeds start alike, and none at 0 */

/* The random words are Marsaglia's xorshift. */
void make_page(struct page *page, enum contents contents, size_t seed)
{
	uint64_t state = (seed + 1) * SPREAD;

	for (size_t word = 0; word < WORDS; word++) {
		if (word < RECORD_WORDS || word % RECORD_WORDS < contents) {
			state ^= state << 13;
			state ^= state >> 7;
			state ^= state << 17;
			page->words[word] = state;
		} else {
			page->words[word] = page->words[word % RECORD_WORDS];
		}
	}
}

void expect_same(const struct page *pages, size_t index, const struct page *model, const char *what)
{
	for (size_t word = 0; word < WORDS; word++)
		if (pages[index].words[word] != model->words[word])
			require(false, "%s: word %zu of page %zu is %#lx, and should be %#lx", what,
				word, index, pages[index].words[word], model->words[word]);
}

void make_pages(struct page *pages, size_t count, enum contents contents, size_t seed)
{
	for (size_t i = 0; i < count; i++)
		make_page(&pages[i], contents, seed + i);
}

void expect_pages(const struct page *pages, size_t count, enum contents contents, size_t seed,
		  const char *what)
{
	static struct page model;

	for (size_t i = 0; i < count; i++) {
		make_page(&model, contents, seed + i);
		expect_same(pages, i, &model, what);
	}
}
