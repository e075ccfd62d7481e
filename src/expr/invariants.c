/*
 * invariants.c
 *	  What a build with assertions checks of rows and vectors.
 */
#include "postgres.h"

#include "utils/datum.h"

#include "expr/invariants.h"
#include "value/bytes.h"

#ifdef USE_ASSERT_CHECKING

/* No address, no boolean, no sign-extended narrow value, and an unlikely wide one. */
#define POISON UINT64CONST(0x7F5EDEAD7EEF5E7F)

void
assert_rows(Rows rows)
{
	Assert(rows.count >= 0 && rows.count <= BATCH_ROWS);
	for (int i = 1; i < rows.count; i++)
		Assert(rows.index[i - 1] < rows.index[i]);
	Assert(rows.count == 0 || rows.index[rows.count - 1] < BATCH_ROWS);
}

void
assert_rows_among(Rows some, Rows all)
{
	int next = 0;

	assert_rows(some);
	foreach_row (row, all)
		next += next < some.count && some.index[next] == row;
	Assert(next == some.count);
}

static void
assert_datum(const Vector *vector, Datum value)
{
	int unused = 64 - 8 * vector->length;

	Assert(value != POISON);
	if (vector->is_boolean)
		Assert(value <= 1);
	else if (vector->by_value)
		Assert((int64) (value << unused) >> unused == (int64) value);
	else
	{
		Assert(DatumGetPointer(value) != NULL);
		Assert(vector->length != -1 || !VARATT_IS_EXTERNAL_EXPANDED(DatumGetPointer(value)));
	}
}

static void
assert_decimal(const Vector *vector, Size row)
{
	Decimal decimal = vector_decimal(vector, row);
	Decimal stored;

	Assert(decimal.scale <= DECIMAL_MAX_SCALE);
	Assert(is_within(decimal.units, DECIMAL_LIMIT));
	if (!vector->has_datums)
		return;
	assert_datum(vector, vector->values[row]);
	if (decimal_from_numeric(vector->values[row], &stored))
		Assert(stored.units == decimal.units && stored.scale == decimal.scale);
}

static bool
are_identical(const Vector *vector, Size a, Size b)
{
	if (vector->nulls[a] || vector->nulls[b])
		return vector->nulls[a] == vector->nulls[b];
	if (vector->scales != NULL && !is_wide(vector, a) && !is_wide(vector, b))
		return vector->units[a] == vector->units[b] && vector->scales[a] == vector->scales[b];
	if (vector->length == -1)
		return is_toasted(vector->values[a]) || is_toasted(vector->values[b]) ||
			   bytes_equal(bytes_of(vector->values[a]), bytes_of(vector->values[b]));
	return datumIsEqual(vector->values[a], vector->values[b], vector->by_value, vector->length);
}

/* Each row is held against the latest whose code has the same low bits. */
static void
assert_codes(const Vector *vector, Rows rows)
{
	const uint32 *codes = vector->codes.of_row;
	int latest[256];

	Assert(vector->codes.identity != 0);
	memset(latest, -1, sizeof(latest));
	foreach_row (row, rows)
	{
		int *other = &latest[codes[row] % lengthof(latest)];

		Assert(codes[row] < vector->codes.count);
		Assert(*other < 0 || codes[*other] != codes[row] || are_identical(vector, *other, row));
		*other = (int) row;
	}
}

void
assert_vector(const Vector *vector, Rows rows)
{
	static const bool no_nulls[BATCH_ROWS];

	assert_rows(rows);
	Assert(vector->any_null || memcmp(vector->nulls, no_nulls, BATCH_ROWS) == 0);
	foreach_row (row, rows)
	{
		Assert(((const uint8 *) vector->nulls)[row] <= 1);
		if (vector->nulls[row])
			continue;
		if (vector->scales == NULL || is_wide(vector, row))
			assert_datum(vector, vector->values[row]);
		else
			assert_decimal(vector, row);
	}
	if (vector->codes.count > 0)
		assert_codes(vector, rows);
}

static void
poison_span(Vector *vector, Size first, Size end)
{
	for (Size row = first; row < end; row++)
		vector->values[row] = POISON;
	for (Size row = first; vector->scales != NULL && row < end; row++)
		vector_set_decimal(vector, row, (Decimal){POISON, WIDE_NUMERIC});
}

void
poison_all_but(Vector *vector, Rows rows)
{
	Size next = 0;

	foreach_row (row, rows)
	{
		if (vector->nulls[row])
			continue;
		poison_span(vector, next, row);
		next = row + 1;
	}
	poison_span(vector, next, BATCH_ROWS);
}

#endif
