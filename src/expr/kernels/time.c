/*
 * time.c
 *	  Kernels for dates and timestamps.
 *
 * They do no calendar arithmetic.  What depends only on the local day, such as the
 * start of its month, is asked of the real function once for that day.
 */
#include "postgres.h"

#include <math.h>

#include "expr/kernels/local_time.h"
#include "expr/kernels/time_units.h"

#define UNIX_EPOCH ((int64) (UNIX_EPOCH_JDATE - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY)
#define REMEMBERED_DAYS 4096

typedef struct DayResult
{
	int64 value;
	int32 day;
	bool known;
} DayResult;

typedef struct DailyState
{
	TimeState time;
	DayResult days[REMEMBERED_DAYS];
} DailyState;

static pg_attribute_always_inline bool
convert(TimeState *state, TimeKind from, TimeKind to, int64 value, int64 *result)
{
	Timestamp local;

	if (from == to)
	{
		*result = value;
		return true;
	}
	if (!local_time_of(state, from, value, &local))
		return false;
	if (to == KIND_TIMESTAMPTZ)
		return local_to_utc(&state->zone, local, result);
	*result = to == KIND_TIMESTAMP ? local : floor_modulo(local, USECS_PER_DAY);
	if (to == KIND_DATE)
		*result = (local - *result) / USECS_PER_DAY;
	return true;
}

static pg_attribute_always_inline bool
convert_row(const Operands *in, Size row)
{
	int64 result;

	return convert(in->state, FIRST_KIND(in->variant), SECOND_KIND(in->variant),
				   integer_arg(in, in->args[1].values != NULL, row), &result) &&
		   set_integer(in, row, result);
}

/* A cast, or with two arguments, AT TIME ZONE. */
void
convert_time(KernelCall *call)
{
	TimeKind to = SECOND_KIND(call->operands.variant);
	bool is_new;
	TimeState *state = prepare_zone(call, sizeof(TimeState), call->nargs == 2 ? 0 : -1, &is_new);

	if (to == KIND_DATE || to == KIND_TIMESTAMP)
		compute_by_spans(call, state, call->nargs - 1, to == KIND_DATE ? USECS_PER_DAY : 0,
						 convert_row);
	else
		compute_times(call, state, convert_row);
}

/* Both become the kind that says more. */
static pg_attribute_always_inline bool
compare_row(const Operands *in, Size row)
{
	TimeKind common = Max(FIRST_KIND(in->variant), SECOND_KIND(in->variant));
	int64 a;
	int64 b;

	return convert(in->state, FIRST_KIND(in->variant), common, integer_arg(in, 0, row), &a) &&
		   convert(in->state, SECOND_KIND(in->variant), common, integer_arg(in, 1, row), &b) &&
		   set_outcome(in, row, ORDER_OF(a, b));
}

void
compare_times(KernelCall *call)
{
	bool is_new;

	compute_times(call, prepare_zone(call, sizeof(TimeState), -1, &is_new), compare_row);
}

/* Days are added to the local time, and the rest of the interval to the instant. */
static pg_attribute_always_inline bool
shift_row(const Operands *in, Size row)
{
	TimeState *state = in->state;
	TimeKind kind = FIRST_KIND(in->variant);
	int sign = (in->variant & OUTCOMES) == SUBTRACT ? -1 : 1;
	int64 time = integer_arg(in, 0, row);
	Interval span;
	Timestamp local;

	if (!tame_interval_arg(in, 1, row, &span) || !local_time_of(state, kind, time, &local))
		return false;
	local += sign * span.day * USECS_PER_DAY;
	if (kind != KIND_TIMESTAMPTZ)
		time = local;
	if (!is_tame_time(local) ||
		(kind == KIND_TIMESTAMPTZ && span.day != 0 && !local_to_utc(&state->zone, local, &time)))
		return false;
	return is_tame_time(time + sign * span.time) && set_integer(in, row, time + sign * span.time);
}

void
shift_time(KernelCall *call)
{
	bool is_new;

	compute_times(call, prepare_zone(call, sizeof(TimeState), -1, &is_new), shift_row);
}

static inline bool
is_tame_date(int64 date)
{
	return date > -(1 << 20) && date < 1 << 24;
}

ROW_KERNEL(shift_date)
{
	int64 date = integer_arg(in, 0, row);
	int64 shifted =
		in->variant == ADD ? date + integer_arg(in, 1, row) : date - integer_arg(in, 1, row);

	return is_tame_date(date) && is_tame_date(shifted) && set_integer(in, row, shifted);
}

ROW_KERNEL(subtract_dates)
{
	return is_tame_date(integer_arg(in, 0, row)) && is_tame_date(integer_arg(in, 1, row)) &&
		   set_integer(in, row, integer_arg(in, 0, row) - integer_arg(in, 1, row));
}

/* The results are words, or numerics that are whole. */
static pg_attribute_always_inline bool
set_result_for_day(const Operands *in, Size row, Timestamp local)
{
	int32 day = (int32) ((local - floor_modulo(local, USECS_PER_DAY)) / USECS_PER_DAY);
	DayResult *remembered = &((DailyState *) in->state)->days[day & (REMEMBERED_DAYS - 1)];
	bool is_numeric = in->result.scales != NULL;

	if (unlikely(!remembered->known || remembered->day != day))
	{
		in->call->ask(in->call, row);
		*remembered = (DayResult){
			is_numeric ? (int64) in->result.units[row] : (int64) in->result.values[row], day,
			!in->result.nulls[row] && (!is_numeric || in->result.scales[row] == 0)};
		return true;
	}
	return is_numeric ? set_decimal(in, row, (Decimal){remembered->value, 0})
					  : set_integer(in, row, remembered->value);
}

static bool
depends_only_on_day(int unit)
{
	switch (unit)
	{
		case DTK_DAY:
		case DTK_DOW:
		case DTK_ISODOW:
		case DTK_DOY:
		case DTK_WEEK:
		case DTK_MONTH:
		case DTK_QUARTER:
		case DTK_YEAR:
		case DTK_ISOYEAR:
		case DTK_DECADE:
		case DTK_CENTURY:
		case DTK_MILLENNIUM:
			return true;
		default:
			return false;
	}
}

/* Below a day, a timestamptz keeps its own offset, even if the zone had another by then. */
static pg_attribute_always_inline bool
truncate_row(const Operands *in, Size row)
{
	TimeState *state = in->state;
	int64 time = integer_arg(in, 1, row);
	Timestamp local;

	if (!local_time_of(state, FIRST_KIND(in->variant), time, &local))
		return false;
	if (state->step == 0)
		return set_result_for_day(in, row, local);
	return set_integer(in, row, time - local + start_of_bucket(state, local));
}

void
truncate_time(KernelCall *call)
{
	bool is_new;
	TimeState *state = prepare_zone(call, sizeof(DailyState), call->nargs == 3 ? 2 : -1, &is_new);

	if (is_new)
	{
		int unit = unit_of(call, false);

		state->step = unit == DTK_HOUR		 ? USECS_PER_HOUR
					  : unit == DTK_MINUTE	 ? USECS_PER_MINUTE
					  : unit == DTK_SECOND	 ? USECS_PER_SEC
					  : unit == DTK_MILLISEC ? 1000
											 : unit == DTK_MICROSEC;
		state->declines |= state->step == 0 && !depends_only_on_day(unit);
	}
	compute_by_spans(call, state, 1, state->step > 0 ? state->step : USECS_PER_DAY, truncate_row);
}

static pg_attribute_always_inline bool
bin_row(const Operands *in, Size row)
{
	int64 time = integer_arg(in, 1, row);
	int64 origin = integer_arg(in, 2, row);

	if (!is_tame_time(time) || !is_tame_time(origin))
		return false;
	time = origin + start_of_bucket(in->state, time - origin);
	return is_tame_time(time) && set_integer(in, row, time);
}

void
bin_time(KernelCall *call)
{
	bool is_new;
	TimeState *state = call->get_state(call, sizeof(TimeState), &is_new);
	Interval stride;

	if (is_new)
	{
		if (tame_interval_arg(&call->operands, 0, call->rows.index[0], &stride))
			state->step = stride.day * USECS_PER_DAY + stride.time;
		state->declines = state->step <= 0;
	}
	compute_times(call, state, bin_row);
}

static pg_attribute_always_inline bool
extract_epoch_row(const Operands *in, Size row)
{
	int64 time = integer_arg(in, 1, row);

	return is_tame_time(time) &&
		   set_field(in, row, time - UNIX_EPOCH, 6, (double) (time - UNIX_EPOCH) / 1000000.0);
}

static pg_attribute_always_inline bool
extract_clock_row(const Operands *in, Size row)
{
	TimeState *state = in->state;
	Timestamp local;

	return local_time_of(state, FIRST_KIND(in->variant), integer_arg(in, 1, row), &local) &&
		   set_clock_field(in, row, state->unit, floor_modulo(local, USECS_PER_DAY));
}

static pg_attribute_always_inline bool
extract_daily_row(const Operands *in, Size row)
{
	Timestamp local;

	return local_time_of(in->state, FIRST_KIND(in->variant), integer_arg(in, 1, row), &local) &&
		   set_result_for_day(in, row, local);
}

void
extract_from_time(KernelCall *call)
{
	bool is_new;
	TimeState *state = prepare_zone(call, sizeof(DailyState), -1, &is_new);

	if (is_new)
		state->unit = unit_of(call, true);
	if (FIRST_KIND(call->operands.variant) == KIND_DATE || depends_only_on_day(state->unit))
		compute_by_spans(call, state, 1, USECS_PER_DAY, extract_daily_row);
	else if (state->unit == DTK_EPOCH)
		compute_rows(call, extract_epoch_row);
	else if (state->unit == DTK_HOUR || state->unit == DTK_MINUTE)
		compute_by_spans(call, state, 1,
						 state->unit == DTK_HOUR ? USECS_PER_HOUR : USECS_PER_MINUTE,
						 extract_clock_row);
	else
		compute_rows(call, extract_clock_row);
}

/* to_timestamp, of whole seconds whose microseconds a double holds exactly */
ROW_KERNEL(epoch_to_time)
{
	double seconds = vector_float(&in->args[0], row);

	return fabs(seconds) < 0x1p32 && seconds == (double) (int64) seconds &&
		   set_integer(in, row, (int64) seconds * USECS_PER_SEC + UNIX_EPOCH);
}
