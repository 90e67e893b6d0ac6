/* The current thread's x87, SSE and AVX registers, for exec and signals. Nothing here sleeps. */
#pragma once

#include "kernel/base/thread.h"
#include "kernel/trap.h"
#include "lib/string.h"

/* What XSAVE writes; FXSAVE stops before the header. */
struct fpu_image {
	uint16_t fcw, fsw;
	uint8_t tags_and_pointers[20];
	uint32_t mxcsr, mxcsr_mask;
	uint8_t registers[480];
	struct xsave_header {
		uint64_t parts, reserved[7];
	} header;
	uint8_t upper_halves[256];
};

#define FCW_INITIAL 0x37f /* both: round to nearest, with every exception masked */
#define MXCSR_INITIAL 0x1f80
#define MXCSR_MASK_DEFAULT 0xffbf /* the valid bits, if the CPU reports none */

static inline struct fpu_image *fpu_saved(void)
{
	thread_save_user_state();
	return thread_fpu_state(current_thread);
}

/* False, with nothing changed, if the CPU would refuse the image with an exception. */
static inline bool fpu_load(const struct fpu_image *image)
{
	struct fpu_image *saved = fpu_saved();

	if (image->mxcsr & ~(saved->mxcsr_mask ? saved->mxcsr_mask : MXCSR_MASK_DEFAULT))
		return false;
	memcpy(saved, image, FPU_STATE_SIZE);
	saved->header = (struct xsave_header){.parts = XCR0_X87_SSE_AVX};
	thread_load_user_state();
	return true;
}

static inline void fpu_reset(void)
{
	static const struct fpu_image initial = {.fcw = FCW_INITIAL, .mxcsr = MXCSR_INITIAL};

	fpu_load(&initial);
}
