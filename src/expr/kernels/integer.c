/*
 * integer.c
 *	  Kernels for integers of any width, and for what compares as they do.
 */
#include "postgres.h"

#include "common/int.h"

#include "expr/kernels/kernel.h"
#include "select/vectorized.h"

static pg_attribute_always_inline Datum
compare_words(int64 a, int64 b, int64 variant)
{
	return ((a < b) & variant) | ((a == b) & variant >> 1) | ((a > b) & variant >> 2);
}

VECTORIZED void
compare_integers(KernelCall *call)
{
	const int64 *a = (const int64 *) call->operands.args[0].values;
	const int64 *b = (const int64 *) call->operands.args[1].values;
	Datum *restrict result = call->operands.result.values;
	int64 variant = call->operands.variant;
	Rows rows = call->rows;

	if (variant == WHEN_EQUAL)
		for_rows_and_between(row, rows, result[row] = a[row] == b[row]);
	else
		for_rows_and_between(row, rows, result[row] = compare_words(a[row], b[row], variant));
}

/* Labels with even OIDs are in the order of those. */
ROW_KERNEL(compare_enums)
{
	Oid a = DatumGetObjectId(in->args[0].values[row]);
	Oid b = DatumGetObjectId(in->args[1].values[row]);

	return set_outcome(in, row, ORDER_OF(a, b)) && ((a | b) & 1) == 0;
}

ROW_KERNEL(integer_arithmetic)
{
	int64 a = integer_arg(in, 0, row);
	int64 b = integer_arg(in, 1, row);
	int64 result;

	switch (in->variant)
	{
		case ADD:
			return !pg_add_s64_overflow(a, b, &result) && set_integer(in, row, result);
		case SUBTRACT:
			return !pg_sub_s64_overflow(a, b, &result) && set_integer(in, row, result);
		case MULTIPLY:
			return !pg_mul_s64_overflow(a, b, &result) && set_integer(in, row, result);
		default:
			return b != 0 && b != -1 && set_integer(in, row, in->variant == DIVIDE ? a / b : a % b);
	}
}

ROW_KERNEL(integer_sign)
{
	int64 a = integer_arg(in, 0, row);

	return a != PG_INT64_MIN && set_integer(in, row, in->variant == NEGATE || a < 0 ? -a : a);
}

static pg_attribute_always_inline bool
narrow_row(const Operands *in, Size row)
{
	return set_integer(in, row, integer_arg(in, 0, row));
}

VECTORIZED void
convert_integer(KernelCall *call)
{
	const Datum *from = call->operands.args[0].values;
	Datum *restrict to = call->operands.result.values;
	Rows rows = call->rows;

	if (call->operands.result.length > call->operands.args[0].length)
		for_rows_and_between(row, rows, to[row] = from[row]);
	else
		compute_rows(call, narrow_row);
}

ROW_KERNEL(integer_to_boolean)
{
	return set_integer(in, row, integer_arg(in, 0, row) != 0);
}
