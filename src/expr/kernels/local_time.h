/*
 * local_time.h
 *	  What the kernels share whose results depend on the local time.
 */
#ifndef CPSELECT_LOCAL_TIME_H
#define CPSELECT_LOCAL_TIME_H

#include "expr/kernels/kernel.h"
#include "expr/kernels/zone_offsets.h"

#define FREE_SPANS 4
#define MIN_ROWS_PER_SPAN 8

typedef struct TimeState
{
	ZoneOffsets zone;
	bool declines;
	int unit;
	int64 step;	  /* of a bucket that is the same length always, or else 0 */
	int64 bucket; /* the latest one's start, in which the next row most often lies too */
} TimeState;

/* zone_arg is the argument that names a zone, or -1 for the session's. */
static inline TimeState *
prepare_zone(KernelCall *call, Size state_bytes, int zone_arg, bool *is_new)
{
	TimeState *state = call->get_state(call, state_bytes, is_new);

	if (zone_arg >= 0 && *is_new)
		state->declines = !follow_named_zone(
			&state->zone, call->operands.args[zone_arg].values[call->rows.index[0]]);
	if (zone_arg < 0 && state->zone.zone != session_timezone)
	{
		memset(state, 0, state_bytes);
		state->zone.zone = session_timezone;
		*is_new = true;
	}
	return state;
}

static pg_attribute_always_inline void
compute_times(KernelCall *call, const TimeState *state, bool (*compute)(const Operands *, Size))
{
	if (state->declines)
		decline_rows(call);
	else
		compute_rows(call, compute);
}

static pg_attribute_always_inline bool
local_time_of(TimeState *state, TimeKind kind, int64 value, Timestamp *local)
{
	int64 offset = 0;

	if (kind == KIND_DATE)
		value = value > -(1 << 24) && value < 1 << 24 ? value * USECS_PER_DAY : PG_INT64_MAX;
	if (!is_tame_time(value) ||
		(kind == KIND_TIMESTAMPTZ && !offset_at(&state->zone, value, &offset)))
		return false;
	*local = value + offset;
	return true;
}

/* Times that have one offset from UTC, and one bucket of local time unless the step is 0. */
typedef struct Span
{
	int64 start;
	uint64 length;
} Span;

static inline Span
span_around(TimeState *state, TimeKind kind, int64 time, int64 step)
{
	int64 start = time & -(INT64CONST(1) << STRETCH_BITS);
	int64 end;
	Timestamp local;

	if (!local_time_of(state, kind, time, &local))
		return (Span){0};
	end = start + (INT64CONST(1) << STRETCH_BITS);
	if (kind == KIND_TIMESTAMPTZ)
	{
		int64 change = stretch_at(&state->zone, time)->change;

		start = time >= change ? Max(start, change) : start;
		end = time < change ? Min(end, change) : end;
	}
	if (step > 0)
	{
		start = Max(start, time - floor_modulo(local, step));
		end = Min(end, time - floor_modulo(local, step) + step);
	}
	return is_tame_time(start) && is_tame_time(end) ? (Span){start, end - start} : (Span){0};
}

/* Gives the result of the row before `next` to those from there on that lie in its span. */
static inline int
repeat_result(const Operands *in, const Datum *times, Rows rows, int next, Span span, bool moves)
{
	Size first = rows.index[next - 1];
	Datum *restrict values = in->result.values;
	Datum mask = moves ? ~(Datum) 0 : 0;
	Datum base = values[first] - (times[first] & mask);
	Size row;

	if (in->result.scales == NULL)
		for (; next < rows.count && times[row = rows.index[next]] - span.start < span.length;
			 next++)
			values[row] = base + (times[row] & mask);
	else
	{
		Vector result = in->result;
		Decimal value = vector_decimal(&result, first);

		for (; next < rows.count && times[row = rows.index[next]] - span.start < span.length;
			 next++)
			vector_set_decimal(&result, row, value);
	}
	return next;
}

/*
 * For a function of one argument that has one result in a span, or with a step of 0, moves with
 * the time.  Most tables are in the order of time.  Where it shows that this is not, every row
 * is computed.
 */
static pg_attribute_always_inline void
compute_by_spans(KernelCall *call, TimeState *state, int position, int64 step,
				 bool (*compute)(const Operands *, Size))
{
	const Operands *in = &call->operands;
	TimeKind kind = FIRST_KIND(in->variant);
	Rows rows = call->rows;
	int next = 0;

	for (int spans = 0; kind != KIND_DATE && !state->declines && next < rows.count &&
						spans < FREE_SPANS + next / MIN_ROWS_PER_SPAN;
		 spans++)
	{
		Size row = rows.index[next++];

		if (!compute(in, row))
			call->unsure[call->nunsure++] = row;
		else if (!in->result.nulls[row] &&
				 (in->result.scales == NULL || !is_wide(&in->result, row)))
			next = repeat_result(in, in->args[position].values, rows, next,
								 span_around(state, kind, integer_arg(in, position, row), step),
								 step == 0);
	}
	call->rows = (Rows){rows.index + next, rows.count - next};
	compute_times(call, state, compute);
}

static pg_attribute_always_inline int64
start_of_bucket(TimeState *state, int64 time)
{
	if ((uint64) (time - state->bucket) >= (uint64) state->step)
		state->bucket = time - floor_modulo(time, state->step);
	return state->bucket;
}

#endif
