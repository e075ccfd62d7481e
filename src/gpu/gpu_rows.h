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
	GpuSource keys; /* of the squared residuals */
	GpuRows device;
	double *moments;
} DeviceRows;

/* Uploads the table.  After that only fits, cuts, counts and sums cross. */
extern bool device_rows_init(DeviceRows *rows, const SelectEnv *env, GpuSession *session,
							 const Table *table);

#endif
