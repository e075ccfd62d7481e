/*
 * bucket.c
 *	  Kernels for width_bucket.
 *
 * Versions of PostgreSQL round differently, so a row is settled here only if none could differ.
 */
#include "postgres.h"

#include "access/tupmacs.h"
#include "catalog/pg_type_d.h"
#include "utils/array.h"

#include "expr/kernels/numbers.h"
#include "select/key.h"

/* A few roundings cannot move a position below 2^31 by so much. */
#define MARGIN 1e-5

#define MAX_THRESHOLDS 256

typedef struct Thresholds
{
	bool is_usable;
	bool are_floats;
	int count;
	Key keys[MAX_THRESHOLDS];
} Thresholds;

static inline bool
is_tame_count(int64 count)
{
	return count > 0 && count < PG_INT32_MAX;
}

ROW_KERNEL(bucket_of_float)
{
	double from = DatumGetFloat8(in->args[1].values[row]);
	double offset = DatumGetFloat8(in->args[0].values[row]) - from;
	double width = DatumGetFloat8(in->args[2].values[row]) - from;
	int64 count = integer_arg(in, 3, row);
	double position = (double) count * (offset / width);
	int64 bucket;

	if (!is_tame_count(count) || !(fabs(width) > 1e-100 && fabs(width) < 1e100) || isnan(offset))
		return false;
	if (position < -MARGIN || position > (double) count + MARGIN)
		return set_integer(in, row, position < 0 ? 0 : count + 1);
	bucket = (int64) (position + 1 - MARGIN);
	return bucket == (int64) (position + 1 + MARGIN) && set_integer(in, row, bucket);
}

/* As in floor_quotient, a quotient of such small integers is not rounded to a whole one. */
ROW_KERNEL(bucket_of_numeric)
{
	Decimal from = vector_decimal(&in->args[1], row);
	int64 count = integer_arg(in, 3, row);
	Decimal offset;
	Decimal width;

	from.units = -from.units;
	if (is_wide(&in->args[0], row) || is_wide(&in->args[1], row) || is_wide(&in->args[2], row) ||
		!decimal_add(vector_decimal(&in->args[0], row), from, &offset) ||
		!decimal_add(vector_decimal(&in->args[2], row), from, &width) ||
		!decimals_align(&offset, &width) || !is_tame_count(count) || width.units == 0 ||
		!is_within(width.units, powers_of_ten[15]) ||
		!is_within(width.units * count, powers_of_ten[15]))
		return false;
	if (width.units < 0)
	{
		offset.units = -offset.units;
		width.units = -width.units;
	}
	if (offset.units < 0 || offset.units >= width.units)
		return set_integer(in, row, offset.units < 0 ? 0 : count + 1);
	return set_integer(in, row, (int64) offset.units * count / (int64) width.units + 1);
}

/* NaN is above all else, and -0 equals 0. */
static inline Key
key_for_search(const Thresholds *thresholds, Datum value)
{
	return thresholds->are_floats ? key_from_double(DatumGetFloat8(value) + 0.0) : (Key) value;
}

static void
read_thresholds(Thresholds *thresholds, Datum datum, int length)
{
	ArrayType *array = DatumGetArrayTypeP(datum);
	Oid type = ARR_ELEMTYPE(array);

	thresholds->are_floats = type == FLOAT8OID;
	thresholds->count = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
	thresholds->is_usable =
		ARR_NDIM(array) <= 1 && !ARR_HASNULL(array) && thresholds->count <= MAX_THRESHOLDS &&
		(type == INT2OID || type == INT4OID || type == INT8OID || type == FLOAT8OID ||
		 type == DATEOID || type == TIMESTAMPOID || type == TIMESTAMPTZOID);
	for (Size i = 0; thresholds->is_usable && i < (Size) thresholds->count; i++)
		thresholds->keys[i] =
			key_for_search(thresholds, fetch_att(ARR_DATA_PTR(array) + i * length, true, length));
}

/* The search of width_bucket_array_fixed(), so that thresholds out of order give the same. */
static pg_attribute_always_inline bool
search_row(const Operands *in, Size row)
{
	const Thresholds *thresholds = in->state;
	Datum value = in->args[0].values[row];
	Key key = key_for_search(thresholds, value);
	int left = 0;
	int right = thresholds->count;

	while (left < right)
	{
		int middle = (left + right) / 2;
		bool is_below = key < thresholds->keys[middle];

		right = is_below ? middle : right;
		left = is_below ? left : middle + 1;
	}
	return set_integer(in, row, left);
}

void
bucket_by_thresholds(KernelCall *call)
{
	bool is_new;
	Thresholds *thresholds = call->get_state(call, sizeof(Thresholds), &is_new);

	if (is_new)
		read_thresholds(thresholds, call->operands.args[1].values[call->rows.index[0]],
						call->operands.args[0].length);
	if (thresholds->is_usable)
		compute_rows(call, search_row);
	else
		decline_rows(call);
}
