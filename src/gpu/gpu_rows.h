/*
 * gpu_rows.h
 *	  The rows of a regression on a GPU.
 */
#ifndef CPSELECT_GPU_ROWS_H
#define CPSELECT_GPU_ROWS_H

#include "gpu/gpu_source.h"
#include "robust/rows.h"

typedef struct DeviceRows
{
	Rows rows;
	const Table *table;
	GpuSource keys; /* none are stored: it claims the arena, until gpu_source_done */
	double *columns;
	double *partials;
	char *reply;	  /* on the device: a pass's sums, then its marks */
	size_t most_fits; /* in one pass */
} DeviceRows;

/* Uploads the table, which must outlive the rows.  After that only fits, sums and marks cross. */
extern bool device_rows_init(DeviceRows *rows, const SelectEnv *env, GpuSession *session,
							 const Table *table);

#endif
