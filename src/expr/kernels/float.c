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
#include "select/vectorized.h"

/* NaN equals itself, and is above all else. */
static pg_attribute_always_inline Datum
compare_doubles(double a, double b, int64 variant)
{
	int64 less = (a < b) | ((a == a) & (b != b));
	int64 greater = (a > b) | ((a != a) & (b == b));

	return (less & variant) | (~(less | greater) & variant >> 1 & 1) | (greater & variant >> 2);
}

static pg_attribute_always_inline double
as_double(Datum value, bool is_float8)
{
	return is_float8 ? DatumGetFloat8(value) : DatumGetFloat4(value);
}

VECTORIZED void
compare_floats(KernelCall *call)
{
	const Datum *a = call->operands.args[0].values;
	const Datum *b = call->operands.args[1].values;
	bool a_is_float8 = call->operands.args[0].length == sizeof(float8);
	bool b_is_float8 = call->operands.args[1].length == sizeof(float8);
	Datum *restrict result = call->operands.result.values;
	int64 variant = call->operands.variant;
	Rows rows = call->rows;

#define COMPARE_ALL(first, second)                                                                 \
	for_rows_and_between(row, rows,                                                                \
						 result[row] = compare_doubles(as_double(a[row], first),                   \
													   as_double(b[row], second), variant))

	if (a_is_float8 && b_is_float8)
		COMPARE_ALL(true, true);
	else if (b_is_float8)
		COMPARE_ALL(false, true);
	else if (a_is_float8)
		COMPARE_ALL(true, false);
	else
		COMPARE_ALL(false, false);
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

VECTORIZED void
integer_to_float(KernelCall *call)
{
	const int64 *from = (const int64 *) call->operands.args[0].values;
	Datum *restrict to = call->operands.result.values;
	Rows rows = call->rows;

	if (call->operands.result.length == sizeof(float4))
		foreach_row (row, rows)
			to[row] = Float4GetDatum((float4) from[row]);
	else if (call->operands.args[0].length == sizeof(int64))
		foreach_row (row, rows)
			to[row] = Float8GetDatum((float8) from[row]);
	else
		for_rows_and_between(row, rows, to[row] = Float8GetDatum((float8) (int32) from[row]));
}

ROW_KERNEL(float_to_integer)
{
	double a = rint(vector_float(&in->args[0], row));

	return fabs(a) < 0x1p62 && set_integer(in, row, (int64) a);
}
