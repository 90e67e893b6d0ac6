/* /proc/frames: a binary record for each frame of physical memory. vmtop includes this too. */
#pragma once

#include <stdint.h>

enum proc_frame_flag {
	PROC_FRAME_ANONYMOUS = 1 << 0,
	PROC_FRAME_FILE = 1 << 1,
	PROC_FRAME_SHARED = 1 << 2, /* mapped more than once */
};

struct proc_frame {
	uint8_t queue; /* enum vm_queue */
	uint8_t weight;
	uint16_t flags;
	int32_t pid; /* of a process that maps it, or 0 */
};
