/*
 * gpu_rows.c
 *	  The rows of a regression on a GPU.
 */
#include "gpu/gpu_rows.h"

_Static_assert(MAX_PREDICTORS == GPU_MAX_PREDICTORS, "the kernels take a fit by value");

static size_t
moment_bytes(size_t npredictors)
{
	return MOMENT_ORDER(npredictors) * MOMENT_ORDER(npredictors) * sizeof(double);
}

static bool
device_select(Rows *base, const double *fit, uint64_t rank, Key *square)
{
	DeviceRows *rows = (DeviceRows *) base;

	return GPU_CALL(rows->keys.session, residuals, rows->keys.parts[0].unit->device, &rows->device,
					fit) &&
		   select_ranks(rows->keys.env, &rows->keys.source, &rank, 1, square, &base->stats);
}

static bool
device_moments(Rows *base, Key threshold, double *sums)
{
	DeviceRows *rows = (DeviceRows *) base;
	GpuUnit *unit = rows->keys.parts[0].unit;

	return GPU_CALL(rows->keys.session, moments, unit->device, &rows->device, threshold,
					rows->moments) &&
		   session_download(rows->keys.session, rows->keys.env, unit, sums, rows->moments,
							moment_bytes(base->npredictors));
}

bool
device_rows_init(DeviceRows *rows, const SelectEnv *env, GpuSession *session, const Table *table)
{
	size_t count = table->count;
	size_t values = (table->npredictors + 2) * count;
	void *memory;

	rows->rows = (Rows){count, table->npredictors, {0}, device_select, device_moments};
	if (!gpu_source_init_resident(&rows->keys, env, session, count, KEY_FLOAT64,
								  values * sizeof(double) +
									  (GPU_MOMENT_BLOCKS + 1) * moment_bytes(table->npredictors),
								  &memory))
		return false;
	rows->device =
		(GpuRows){memory, count, (uint32_t) table->npredictors, (Key *) rows->keys.parts[0].keys};
	rows->moments = rows->device.columns + values;
	for (size_t j = 0; j <= table->npredictors; j++)
		if (!session_upload(session, env, rows->keys.parts[0].unit,
							rows->device.columns + j * count, table_column(table, j),
							count * sizeof(double)))
			return false;
	return true;
}
