/*
 * interval.c
 *	  Kernels for intervals.
 */
#include "postgres.h"

#include <math.h>

#include "expr/kernels/time_units.h"
#include "expr/kernels/zone_offsets.h"

static inline bool
set_interval(const Operands *in, Size row, int64 day, int64 time)
{
	Interval *result = &((Interval *) in->state)[row];

	*result = (Interval){.time = time, .day = (int32) day};
	in->result.values[row] = PointerGetDatum(result);
	return true;
}

/* The state has room for each row's result. */
static pg_attribute_always_inline void
compute_intervals(KernelCall *call, bool (*compute)(const Operands *, Size))
{
	bool is_new;

	call->get_state(call, BATCH_ROWS * sizeof(Interval), &is_new);
	compute_rows(call, compute);
}

static inline int128
span_of(Datum value)
{
	const Interval *interval = (const Interval *) DatumGetPointer(value);

	return interval->time +
		   (int128) ((int64) interval->month * DAYS_PER_MONTH + interval->day) * USECS_PER_DAY;
}

ROW_KERNEL(compare_intervals)
{
	int128 a = span_of(in->args[0].values[row]);
	int128 b = span_of(in->args[1].values[row]);

	return set_outcome(in, row, ORDER_OF(a, b));
}

static pg_attribute_always_inline bool
subtract_row(const Operands *in, Size row)
{
	int64 a = integer_arg(in, 0, row);
	int64 b = integer_arg(in, 1, row);

	return is_tame_time(a) && is_tame_time(b) &&
		   set_interval(in, row, (a - b) / USECS_PER_DAY, (a - b) % USECS_PER_DAY);
}

void
subtract_timestamps(KernelCall *call)
{
	compute_intervals(call, subtract_row);
}

static pg_attribute_always_inline bool
arithmetic_row(const Operands *in, Size row)
{
	Interval a;
	Interval b;

	if (!tame_interval_arg(in, 0, row, &a))
		return false;
	if (in->variant == NEGATE)
		return set_interval(in, row, -a.day, -a.time);
	return tame_interval_arg(in, 1, row, &b) &&
		   (in->variant == ADD ? set_interval(in, row, a.day + b.day, a.time + b.time)
							   : set_interval(in, row, a.day - b.day, a.time - b.time));
}

void
interval_arithmetic(KernelCall *call)
{
	compute_intervals(call, arithmetic_row);
}

/* Days would cascade into the time. */
static pg_attribute_always_inline bool
scale_row(const Operands *in, Size row)
{
	bool factor_first = in->args[0].by_value;
	double factor = DatumGetFloat8((factor_first ? in->args[0] : in->args[1]).values[row]);
	Interval span;
	double time;

	if (!(factor_first ? tame_interval_arg(in, 1, row, &span)
					   : tame_interval_arg(in, 0, row, &span)) ||
		span.day != 0 || !isfinite(factor) || (in->variant == DIVIDE && factor == 0))
		return false;
	time = rint(in->variant == DIVIDE ? (double) span.time / factor : (double) span.time * factor);
	return fabs(time) < 0x1p62 && set_interval(in, row, 0, (int64) time);
}

void
scale_interval(KernelCall *call)
{
	compute_intervals(call, scale_row);
}

static pg_attribute_always_inline bool
extract_row(const Operands *in, Size row)
{
	int unit = *(const int *) in->state;
	Interval span;

	if (!tame_interval_arg(in, 1, row, &span))
		return false;
	if (unit == DTK_EPOCH)
		return set_field(in, row, span.day * USECS_PER_DAY + span.time, 6,
						 (double) span.time / 1000000.0 + (double) SECS_PER_DAY * span.day);
	return unit == DTK_DAY ? set_whole_field(in, row, span.day)
						   : set_clock_field(in, row, unit, span.time);
}

void
extract_from_interval(KernelCall *call)
{
	bool is_new;
	int *unit = call->get_state(call, sizeof(int), &is_new);

	if (is_new)
		*unit = unit_of(call, true);
	compute_rows(call, extract_row);
}
