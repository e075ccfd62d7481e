/*
 * float.c
 *	  Kernels for float4 and float8.
 *
 * A double has over twice the digits of a float, so one operation in doubles,
 * rounded to a float, gives what the same operation in floats does.
 */
#include "postgres.h"

#include "utils/float.h"

#include "expr/kernels/numbers.h"

ROW_KERNEL(compare_floats)
{
	double a = vector_float(&in->args[0], row);
	double b = vector_float(&in->args[1], row);

	/* NaN equals itself, and is above all else. */
	if (unlikely(isunordered(a, b)))
		return set_outcome(in, row, (isnan(a) != 0) - (isnan(b) != 0));
	return set_outcome(in, row, ORDER_OF(a, b));
}

ROW_KERNEL(float_arithmetic)
{
	double a = vector_float(&in->args[0], row);
	double b = vector_float(&in->args[1], row);

	switch (in->variant)
	{
		case ADD:
			return set_float(in, row, a + b);
		case SUBTRACT:
			return set_float(in, row, a - b);
		case MULTIPLY:
			return set_float(in, row, a * b) && (a * b != 0 || a == 0 || b == 0);
		default:
			return b != 0 && set_float(in, row, a / b) && (a / b != 0 || a == 0);
	}
}

ROW_KERNEL(float_sign)
{
	double a = vector_float(&in->args[0], row);

	return set_float(in, row, in->variant == NEGATE ? -a : fabs(a));
}

ROW_KERNEL(round_float)
{
	double a = vector_float(&in->args[0], row);

	switch (in->variant)
	{
		case ROUND_NEAREST:
			return set_float(in, row, rint(a));
		case ROUND_TO_ZERO:
			return set_float(in, row, trunc(a));
		case ROUND_DOWN:
			return set_float(in, row, floor(a));
		default:
			return set_float(in, row, ceil(a));
	}
}

ROW_KERNEL(convert_float)
{
	return set_float(in, row, vector_float(&in->args[0], row));
}

ROW_KERNEL(integer_to_float)
{
	int64 a = integer_arg(in, 0, row);

	in->result.values[row] = in->result.length == sizeof(float8) ? Float8GetDatum((float8) a)
																 : Float4GetDatum((float4) a);
	return true;
}

ROW_KERNEL(float_to_integer)
{
	double a = rint(vector_float(&in->args[0], row));

	return fabs(a) < 0x1p62 && set_integer(in, row, (int64) a);
}
