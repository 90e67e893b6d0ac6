/* Demand paging, the same for every algorithm: only the choice of a frame to reuse differs. */
#include <stdlib.h>
#include <string.h>

#include "tools/pagesim/pagesim.h"

struct result simulate(const struct trace *trace, const struct algorithm *algorithm,
		       uint32_t frames, uint32_t *loaded)
{
	const struct replacer *replacer = algorithm->replacer;
	struct result result = {.algorithm = algorithm, .frames = frames};
	/* Frames beyond one for each page would stay empty. */
	struct memory memory = {trace, algorithm->policy, .frames = MIN(frames, trace->pages)};
	uint32_t *frame_of = allocate(trace->pages, sizeof(*frame_of));
	uint32_t pages_seen = 0;

	memset(frame_of, 0xff, trace->pages * sizeof(*frame_of));
	memory.page_in = allocate(memory.frames, sizeof(*memory.page_in));
	memory.dirty = allocate(memory.frames, sizeof(*memory.dirty));
	replacer->start(&memory);
	for (; memory.position < trace->length; memory.position++) {
		struct reference reference = trace->references[memory.position];
		uint32_t frame = frame_of[reference.page];

		if (frame != NONE) {
			memory.dirty[frame] |= reference.is_write;
			replacer->hit(frame);
			if (loaded)
				loaded[memory.position] = NONE;
			continue;
		}
		frame = result.misses++;
		if (frame >= memory.frames) {
			frame = replacer->evict();
			frame_of[memory.page_in[frame]] = NONE;
			result.writes += memory.dirty[frame];
		}
		bool is_new = reference.page == pages_seen;
		pages_seen += is_new;
		frame_of[reference.page] = frame;
		memory.page_in[frame] = reference.page;
		memory.dirty[frame] = reference.is_write || (is_new && trace->is_anonymous);
		replacer->load(frame);
		if (loaded)
			loaded[memory.position] = frame;
	}
	replacer->finish();
	free(memory.dirty);
	free(memory.page_in);
	free(frame_of);
	return result;
}
