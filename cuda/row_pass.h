/*
 * row_pass.h
 *	  The part of the module's interface that serves robust regression.
 */
#ifndef CPSELECT_ROW_PASS_H
#define CPSELECT_ROW_PASS_H

#include "select/key.h"

#define GPU_MAX_PREDICTORS 32
#define GPU_MAX_TRIMS 10

/* Sums are shared among at most so many blocks, whatever the device, so that rounding repeats. */
#define GPU_MOMENT_BLOCKS 256

/* Marks are written for whole tiles of so many rows. */
#define GPU_TILE_ROWS 128

/* What a pass does with the rows, by the keys of their squared residuals from one fit. */
typedef struct GpuTrim
{
	double fit[GPU_MAX_PREDICTORS + 1]; /* the intercept first */
	Key last_summed;
	Key last_marked;
	uint32_t *marks; /* NULL, or a bit for each row: set if above last_summed, up to last_marked */
} GpuTrim;

/*
 * One read of the rows, for several trims.  For each it sums z z', where z is 1, the
 * predictors and the residual.  All pointers are the device's.
 */
typedef struct GpuRowPass
{
	const double *columns; /* the predictors, then the response */
	uint64_t count;
	uint32_t npredictors;
	uint32_t entries; /* so many of the lower triangle, row by row: 1 only counts */
	uint32_t ntrims;
	double *sums;	  /* `entries` for each trim */
	double *partials; /* scratch: as much again for each of gpu_moment_blocks */
	GpuTrim trims[GPU_MAX_TRIMS];
} GpuRowPass;

KEY_INLINE uint64_t
gpu_row_tiles(uint64_t count)
{
	return (count + GPU_TILE_ROWS - 1) / GPU_TILE_ROWS;
}

/* A block takes several tiles, so that its partial sums are small beside its rows. */
KEY_INLINE uint32_t
gpu_moment_blocks(uint64_t count)
{
	uint64_t blocks = gpu_row_tiles(count) / 8 + 1;

	return blocks < GPU_MOMENT_BLOCKS ? (uint32_t) blocks : GPU_MOMENT_BLOCKS;
}

#endif
