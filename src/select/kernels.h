/*
 * kernels.h
 *	  The inner loops of a CPU pass, once for each instruction set.
 */
#ifndef CPSELECT_KERNELS_H
#define CPSELECT_KERNELS_H

#include "select/zone.h"

/* filter stores whole vectors, so its output needs room for this many more keys. */
#define FILTER_SLACK 8

/* Hardware prefetchers stop at page boundaries; this far ahead, in keys, hides the restart. */
#define PREFETCH_DISTANCE 384

typedef struct CpuKernels
{
	const char *name;
	bool (*supported)(void);

	/* Copies the keys in [low, high] and returns how many.  Adds those below low to *below. */
	size_t (*filter)(const Key *keys, size_t count, Key low, Key high, Key *out, uint64_t *below);

	/* cell_of for each key. */
	void (*find_cells)(const Zone *zones, const Key *keys, size_t count, uint32_t *cells);
} CpuKernels;

extern const CpuKernels portable_kernels;
extern const CpuKernels avx2_kernels;
extern const CpuKernels avx512_kernels;

#endif
