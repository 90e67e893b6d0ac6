/* A fast way out of the machine for traces: the sending half of a virtio console. */
#pragma once

#include "lib/types.h"

/* How many bytes of memory the device needs, or 0 if the machine has none. */
size_t trace_port_find(void);
/* `memory` is that many zeroed bytes, page-aligned and physically contiguous, and stays the
 * driver's. False if the machine has no such device. */
bool trace_port_open(void *memory);
/* Send physically contiguous data, and wait until the host has it. Once that has failed, it
 * always fails. Never sleeps. */
bool trace_port_write(const void *data, size_t size);
