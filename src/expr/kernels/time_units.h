/*
 * time_units.h
 *	  What the kernels for times and for intervals share.
 */
#ifndef CPSELECT_TIME_UNITS_H
#define CPSELECT_TIME_UNITS_H

#include "parser/scansup.h"
#include "utils/datetime.h"

#include "expr/kernels/kernel.h"
#include "value/bytes.h"

#define NO_UNIT (-1)

/* The DTK_ code that the first argument names.  extract takes more names than date_trunc does. */
static inline int
unit_of(const KernelCall *call, bool for_extract)
{
	Datum name = call->operands.args[0].values[call->rows.index[0]];
	Bytes bytes = is_toasted(name) ? (Bytes){"", 0} : bytes_of(name);
	char *lowered = downcase_truncate_identifier(bytes.data, (int) bytes.length, false);
	int unit;
	int kind = DecodeUnits(0, lowered, &unit);

	if (kind == UNKNOWN_FIELD && for_extract)
		kind = DecodeSpecial(0, lowered, &unit);
	return kind == UNITS || (kind == RESERV && unit == DTK_EPOCH) ? unit : NO_UNIT;
}

/* extract gives a numeric, and date_part a float8. */
static inline bool
set_field(const Operands *in, Size row, int64 units, int scale, double as_float)
{
	if (in->result.scales != NULL)
		return set_decimal(in, row, (Decimal){units, scale});
	in->result.values[row] = Float8GetDatum(as_float);
	return true;
}

static inline bool
set_whole_field(const Operands *in, Size row, int64 value)
{
	return set_field(in, row, value, 0, (double) value);
}

/* The hour or a smaller field of so many microseconds.  False for any other unit. */
static pg_attribute_always_inline bool
set_clock_field(const Operands *in, Size row, int unit, int64 time)
{
	int64 micros = time % USECS_PER_MINUTE;
	int64 seconds = micros / USECS_PER_SEC;
	int64 fraction = micros % USECS_PER_SEC;

	switch (unit)
	{
		case DTK_HOUR:
			return set_whole_field(in, row, time / USECS_PER_HOUR);
		case DTK_MINUTE:
			return set_whole_field(in, row, time % USECS_PER_HOUR / USECS_PER_MINUTE);
		case DTK_SECOND:
			return set_field(in, row, micros, 6, (double) seconds + (double) fraction / 1000000.0);
		case DTK_MILLISEC:
			return set_field(in, row, micros, 3,
							 (double) seconds * 1000.0 + (double) fraction / 1000.0);
		case DTK_MICROSEC:
			return set_whole_field(in, row, micros);
		default:
			return false;
	}
}

/* Without months, and far from any overflow and from the infinities. */
static inline bool
tame_interval_arg(const Operands *in, int position, Size row, Interval *value)
{
	*value = *(const Interval *) DatumGetPointer(in->args[position].values[row]);
	return value->month == 0 && value->day > -(1 << 24) && value->day < 1 << 24 &&
		   value->time > -(INT64CONST(1) << 61) && value->time < INT64CONST(1) << 61;
}

#endif
