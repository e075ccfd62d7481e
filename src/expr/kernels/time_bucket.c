/*
 * time_bucket.c
 *	  A kernel for TimescaleDB's time_bucket.
 *
 * Buckets of a fixed width form a grid.  The real function gives one of its points, so the kernel
 * need not know the default origin, or what a third argument does to it.
 */
#include "postgres.h"

#include "expr/kernels/time_bucket.h"
#include "expr/kernels/time_units.h"
#include "expr/kernels/zone_offsets.h"
#include "host/timescale.h"

#define WIDTH_AND_ORIGIN 5 /* the first argument, and any third */

typedef enum BucketKind
{
	OF_INTEGERS,
	OF_DATES,
	OF_TIMESTAMPS,
	OF_TIMESTAMPS_WITH_OFFSET
} BucketKind;

typedef struct Grid
{
	int64 width;  /* 0 if it is not fixed */
	int64 limit;  /* a value of less magnitude is far from any overflow */
	int64 latest; /* the start of a bucket, in which the next row most often lies too */
	bool is_known;
} Grid;

static int64
width_of(const Operands *in, Size row)
{
	Interval width;
	Interval offset;

	if (in->variant == OF_INTEGERS)
		return integer_arg(in, 0, row);

	/* The length of an offset's days depends on the time zone. */
	if (!tame_interval_arg(in, 0, row, &width) ||
		(in->variant == OF_TIMESTAMPS_WITH_OFFSET &&
		 (!tame_interval_arg(in, 2, row, &offset) || offset.day != 0 ||
		  llabs(offset.time) > 366 * USECS_PER_DAY)))
		return 0;
	if (in->variant == OF_DATES)
		return width.time == 0 ? width.day : 0;
	return width.day * USECS_PER_DAY + width.time;
}

static void
measure_grid(Grid *grid, const Operands *in, Size row)
{
	/* Times keep to about 5,000 years on either side of 2000. */
	int64 days = 5000 * INT64CONST(365);
	int64 most = in->variant == OF_INTEGERS ? PG_INT64_MAX >> Max(64 - 8 * in->result.length, 2)
				 : in->variant == OF_DATES	? days
											: days * USECS_PER_DAY;
	int64 width = width_of(in, row);

	grid->width = width > 0 && width < most / 4 ? width : 0;
	grid->limit = grid->width > 0 ? most - 3 * width : 0;
}

static pg_attribute_always_inline bool
bucket_row(const Operands *in, Size row)
{
	Grid *grid = in->state;
	int64 time = integer_arg(in, 1, row);

	if (unlikely(time >= grid->limit || time <= -grid->limit))
		return false;
	if (unlikely(!grid->is_known))
	{
		in->call->ask(in->call, row);
		grid->latest = (int64) in->result.values[row];
		grid->is_known = true;
	}
	if ((uint64) (time - grid->latest) >= (uint64) grid->width)
		grid->latest = time - floor_modulo(time - grid->latest, grid->width);
	in->result.values[row] = (Datum) grid->latest;
	return true;
}

static void
bucket_times(KernelCall *call)
{
	bool is_new;
	Grid *grid = call->get_state(call, sizeof(Grid), &is_new);

	if (is_new)
		measure_grid(grid, &call->operands, call->rows.index[0]);
	compute_rows(call, bucket_row);
}

const Kernel *
find_time_bucket_kernel(Oid function)
{
	static const struct
	{
		const char *symbol;
		BucketKind kind;
	} functions[] = {{"ts_int16_bucket", OF_INTEGERS},
					 {"ts_int32_bucket", OF_INTEGERS},
					 {"ts_int64_bucket", OF_INTEGERS},
					 {"ts_date_bucket", OF_DATES},
					 {"ts_timestamp_bucket", OF_TIMESTAMPS},
					 {"ts_timestamptz_bucket", OF_TIMESTAMPS},
					 {"ts_timestamp_offset_bucket", OF_TIMESTAMPS_WITH_OFFSET},
					 {"ts_timestamptz_offset_bucket", OF_TIMESTAMPS_WITH_OFFSET}};
	static const Kernel kernels[] = {
		{InvalidOid, bucket_times, OF_INTEGERS, WIDTH_AND_ORIGIN},
		{InvalidOid, bucket_times, OF_DATES, WIDTH_AND_ORIGIN},
		{InvalidOid, bucket_times, OF_TIMESTAMPS, WIDTH_AND_ORIGIN},
		{InvalidOid, bucket_times, OF_TIMESTAMPS_WITH_OFFSET, WIDTH_AND_ORIGIN}};
	const char *symbol = timescale_symbol(function);

	for (Size i = 0; i < lengthof(functions); i++)
		if (strcmp(symbol, functions[i].symbol) == 0)
			return &kernels[functions[i].kind];
	return NULL;
}
