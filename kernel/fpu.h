/* The current process's x87 and SSE registers, for exec and signals. Nothing here sleeps. */
#ifndef KERNEL_FPU_H
#define KERNEL_FPU_H

#include "kernel/base/thread.h"
#include "kernel/trap.h"
#include "lib/string.h"

/* What FXSAVE writes. */
struct fpu_image {
	uint16_t fcw, fsw;
	uint8_t tags_and_pointers[20];
	uint32_t mxcsr, mxcsr_mask;
	uint8_t registers[480];
};

#define FCW_INITIAL 0x37f /* both: round to nearest, with every exception masked */
#define MXCSR_INITIAL 0x1f80
#define MXCSR_MASK_DEFAULT 0xffbf /* the valid bits, if the CPU reports none */

static inline struct fpu_image *fpu_saved(void)
{
	thread_save_user_state();
	return (struct fpu_image *)current_thread->fpu_state;
}

/* False, with nothing changed, if the CPU would refuse the image with an exception. */
static inline bool fpu_load(const struct fpu_image *image)
{
	struct fpu_image *saved = fpu_saved();

	if (image->mxcsr & ~(saved->mxcsr_mask ? saved->mxcsr_mask : MXCSR_MASK_DEFAULT))
		return false;
	memcpy(saved, image, sizeof(*saved));
	thread_load_user_state();
	return true;
}

static inline void fpu_reset(void)
{
	static const struct fpu_image initial = {.fcw = FCW_INITIAL, .mxcsr = MXCSR_INITIAL};

	fpu_load(&initial);
}

#endif
