/*
 * numbers.h
 *	  Giving a kernel's result in whichever type of number it has.
 */
#ifndef CPSELECT_NUMBERS_H
#define CPSELECT_NUMBERS_H

#include <math.h>

#include "expr/kernels/kernel.h"

/* Infinities, NaN and a float4 that underflows are for the real function. */
static inline bool
set_float(const Operands *in, Size row, double value)
{
	if (in->result.length == sizeof(float8))
	{
		in->result.values[row] = Float8GetDatum(value);
		return isfinite(value);
	}
	in->result.values[row] = Float4GetDatum((float) value);
	return isfinite((float) value) && ((float) value != 0 || value == 0);
}

/* Rounding twice goes wrong only if the double lies half way between two floats. */
static inline bool
set_float_from_decimal(const Operands *in, Size row, Decimal value)
{
	double exact;

	return decimal_to_double(value, &exact) && set_float(in, row, exact) &&
		   (in->result.length == sizeof(float8) ||
			((Float8GetDatum(exact) & 0x1FFFFFFF) != 0x10000000 && fabs(exact) > 1e-37));
}

static inline bool
set_integer_from_decimal(const Operands *in, Size row, Decimal value)
{
	return (value.scale == 0 || decimal_round(&value, 0, ROUND_NEAREST)) &&
		   fits_int64(value.units) && set_integer(in, row, (int64) value.units);
}

/* The variant of a kernel that gives any of them */
typedef enum NumberKind
{
	AS_INTEGER,
	AS_FLOAT,
	AS_NUMERIC,
	AS_BOOLEAN
} NumberKind;

static inline bool
set_number(const Operands *in, Size row, Decimal value)
{
	if (in->variant == AS_FLOAT)
		return set_float_from_decimal(in, row, value);
	return in->variant == AS_NUMERIC ? set_decimal(in, row, value)
									 : set_integer_from_decimal(in, row, value);
}

#endif
