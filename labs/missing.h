/* What stands in a student's tree where code has been taken out. Delete each use as you go. */
#pragma once

/* The helpers and parameters that your code will use have no user until you write it. */
#pragma GCC diagnostic ignored "-Wunused-function"
#pragma GCC diagnostic ignored "-Wunused-parameter"

#if __STDC_HOSTED__ /* a policy, outside the kernel */
#include <stdio.h>
#define LAB_SAY(...) fprintf(stderr, __VA_ARGS__)
#else
#include "kernel/base/panic.h"
#define LAB_SAY kprintf
#endif

/* The kernel cannot go on without this function. */
#define LAB_MISSING() panic("lab: %s() in %s is not written yet", __func__, __FILE__)

/* What follows is only good enough to keep the kernel running. Says so, once. */
#define LAB_STAND_IN()                                                                    \
	do {                                                                              \
		static int said;                                                          \
		if (!said)                                                                \
			LAB_SAY("lab: %s() in %s is not written yet; using a stand-in\n", \
				__func__, __FILE__);                                      \
		said = 1;                                                                 \
	} while (0)
