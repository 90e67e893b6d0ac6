/* The types and small macros that every part of the kernel uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef uint64_t paddr_t;  /* a physical address */
typedef uint64_t vaddr_t;  /* a virtual address */
typedef uint64_t pfn_t;    /* a frame number: paddr_t / PAGE_SIZE */
typedef uint64_t pgoff_t;  /* an offset into an object, in pages */
typedef uint64_t sector_t; /* a 512-byte sector of a disk */

#define KIB 1024UL
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)

#define PAGE_SHIFT 12
#define PAGE_SIZE (1UL << PAGE_SHIFT)

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CLAMP(value, low, high) MIN(MAX(value, low), high)
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define DIV_ROUND_UP(value, unit) (((value) + (unit)-1) / (unit))
#define ROUND_DOWN(value, unit) ((value) / (unit) * (unit))
#define ROUND_UP(value, unit) (DIV_ROUND_UP(value, unit) * (unit))

/* The structure of the given type whose `member` lies at `pointer`. */
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
