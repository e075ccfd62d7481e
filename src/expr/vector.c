/*
 * vector.c
 *	  The values of one expression for the rows of a batch.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "utils/lsyscache.h"

#include "expr/vector.h"
#include "select/vectorized.h"

Rows
row_range(int first, int end)
{
	static uint16 numbers[BATCH_ROWS];

	if (unlikely(numbers[1] == 0))
		for (int row = 0; row < BATCH_ROWS; row++)
			numbers[row] = row;
	return (Rows){numbers + first, end - first};
}

uint64
new_code_identity(void)
{
	static uint64 latest;

	return ++latest;
}

Vector *
vector_create(Oid type)
{
	Vector *vector = palloc0(sizeof(Vector));

	type = getBaseType(type);
	get_typlenbyval(type, &vector->length, &vector->by_value);
	vector->is_boolean = type == BOOLOID;
	vector->values = palloc0(BATCH_ROWS * sizeof(Datum));
	vector->nulls = palloc0(BATCH_ROWS);
	if (type == NUMERICOID)
	{
		vector->units = palloc0(BATCH_ROWS * sizeof(int128));
		vector->scales = palloc0(BATCH_ROWS);
	}
	return vector;
}

/*
 * Up to four stored digits, in one load that ends where the value does, and with no branch.
 * To drop the zeros beyond the scale is an exact division: a shift, and a product with the
 * inverse of the power of five.
 */
static pg_attribute_always_inline bool
decode_in_tuple(const char *packed, int64 *units, int *scale)
{
	static const struct
	{
		uint64 factor;
		uint64 shift;
	} corrections[] = {{UINT64CONST(0x1CAC083126E978D5), 3},
					   {UINT64CONST(0x8F5C28F5C28F5C29), 2},
					   {UINT64CONST(0xCCCCCCCCCCCCCCCD), 1},
					   {1},
					   {10},
					   {100}};
	static const uint64 digit_masks[] = {0, UINT64CONST(0xFFFF) << 48,
										 UINT64CONST(0xFFFFFFFF) << 32, ~UINT64CONST(0xFFFF),
										 ~UINT64CONST(0)};
	uint32 size = VARSIZE_1B(packed);
	uint32 ndigits = (size - 3) / 2;
	uint32 header = read_uint16(VARDATA_1B(packed), 0);
	int weight = (int32) (header << 25) >> 25;
	uint64 digits;
	uint32 correction;

	*scale = (int) (header >> SHORT_SCALE_SHIFT & SHORT_SCALE_MASK);
	correction = *scale + BASE_DIGITS * (weight + 1 - ndigits) + 3;
	if (unlikely(!VARATT_IS_1B(packed) || (header & FORM_MASK) != FORM_SHORT ||
				 ndigits >= lengthof(digit_masks) || correction >= lengthof(corrections)))
		return false;
	memcpy(&digits, packed + size - sizeof(digits), sizeof(digits));
	digits &= digit_masks[ndigits];
	digits = (digits & UINT64CONST(0xFFFF0000FFFF)) * BASE +
			 (digits >> 16 & UINT64CONST(0xFFFF0000FFFF));
	digits = (uint32) digits * (uint64) (BASE * BASE) + (digits >> 32);
	digits = (digits >> corrections[correction].shift) * corrections[correction].factor;
	*units = header & SHORT_NEGATIVE ? -(int64) digits : (int64) digits;
	return true;
}

static pg_noinline void
decode_slowly(const Vector *vector, Size row)
{
	vector_decode_numeric(vector, row);
}

VECTORIZED void
vector_decode_numerics(Vector *vector, Rows rows)
{
	const Datum *values = vector->values;
	int128 *restrict units = vector->units;
	uint8 *restrict scales = vector->scales;
	uint16 buffer[BATCH_ROWS];

	if (scales == NULL)
		return;
	vector->has_datums = true;
	rows = rows_not_null(vector, rows, buffer);
	foreach_row (row, rows)
	{
		int64 value;
		int scale;

		if (IS_LITTLE_ENDIAN &&
			likely(decode_in_tuple(DatumGetPointer(values[row]), &value, &scale)))
		{
			units[row] = value;
			scales[row] = scale;
		}
		else
			decode_slowly(vector, row);
	}
}

void
vector_spread(Vector *vector, Rows rows)
{
	Vector local = *vector;
	Datum value = local.values[0];
	bool isnull = local.nulls[0];

	foreach_row (row, rows)
	{
		local.values[row] = value;
		local.nulls[row] = isnull;
	}
	if (local.scales != NULL)
		foreach_row (row, rows)
			vector_set_decimal(&local, row, vector_decimal(&local, 0));
}

VECTORIZED void
vector_copy(Vector *to, const Vector *from, Rows rows)
{
	Datum *restrict values = to->values;
	uint8 *restrict nulls = (uint8 *) to->nulls;
	Vector target = *to;
	Vector source = *from;

	for_rows_at_once(row, rows, values[row] = source.values[row]);
	if (target.scales != NULL)
		foreach_row (row, rows)
			vector_set_decimal(&target, row, vector_decimal(&source, row));
	if (source.any_null || target.any_null)
		for_rows_at_once(row, rows, nulls[row] = ((const uint8 *) source.nulls)[row]);
	to->any_null |= source.any_null;
}

VECTORIZED void
vector_add_nulls(Vector *to, const Vector *from, Rows rows)
{
	uint8 *restrict nulls = (uint8 *) to->nulls;
	const uint8 *restrict more = (const uint8 *) from->nulls;
	uint8 any = 0;

	for_rows_at_once(row, rows, any |= nulls[row] |= more[row]);
	to->any_null |= any;
}

/*
 * Lists the rows from `first` on whose flag is 1, eight at a time.  It may write up to
 * seven numbers too many, but none beyond the place of the last flag.
 */
static inline Rows
list_rows(const uint8 *flags, uint8 flip, int first, int count, uint16 *buffer)
{
	typedef uint16 Eight __attribute__((vector_size(16), aligned(2)));
	static Eight positions[256];
	Size listed = 0;
	int done = 0;

	for (int bits = 1; unlikely(positions[255][7] == 0); bits++)
		for (int bit = 0, place = 0; bit < 8; bit++)
			if (bits >> bit & 1)
				positions[bits][place++] = bit;
	for (; IS_LITTLE_ENDIAN && done + 8 <= count; done += 8)
	{
		uint64 word;
		uint64 bits;

		memcpy(&word, flags + done, sizeof(word));
		word ^= flip * UINT64CONST(0x0101010101010101);
		bits = word * UINT64CONST(0x0102040810204080) >> 56;
		*(Eight *) (buffer + listed) = positions[bits] + (uint16) (first + done);
		listed += word * UINT64CONST(0x0101010101010101) >> 56;
	}
	for (; done < count; done++)
	{
		buffer[listed] = first + done;
		listed += flags[done] ^ flip;
	}
	return (Rows){buffer, (int) listed};
}

static inline bool
are_consecutive(Rows rows)
{
	return rows.count > 0 && rows.index[rows.count - 1] - rows.index[0] == rows.count - 1;
}

static inline Rows
rows_where_null_is(bool wanted, const bool *nulls, Rows rows, uint16 *buffer)
{
	Size kept = 0;

	if (are_consecutive(rows))
		return list_rows((const uint8 *) nulls + rows.index[0], !wanted, rows.index[0], rows.count,
						 buffer);
	foreach_row_unrolled (row, rows)
	{
		buffer[kept] = row;
		kept += nulls[row] ^ !wanted;
	}
	return (Rows){buffer, (int) kept};
}

Rows
rows_not_null(const Vector *vector, Rows rows, uint16 *buffer)
{
	return vector->any_null ? rows_where_null_is(false, vector->nulls, rows, buffer) : rows;
}

Rows
rows_null(const Vector *vector, Rows rows, uint16 *buffer)
{
	return vector->any_null ? rows_where_null_is(true, vector->nulls, rows, buffer)
							: (Rows){buffer, 0};
}

static pg_attribute_always_inline Rows
rows_where(bool value, bool wanted, const Vector *vector, Rows rows, uint16 *buffer)
{
	const Datum *restrict values = vector->values;
	const uint8 *restrict nulls = (const uint8 *) vector->nulls;
	uint8 flags[BATCH_ROWS];
	Size kept = 0;

	if (are_consecutive(rows))
	{
		int first = rows.index[0];

		for (int i = 0; i < rows.count; i++)
			flags[i] = (values[first + i] ^ !value) & ~nulls[first + i] & 1;
		return list_rows(flags, !wanted, first, rows.count, buffer);
	}
	foreach_row_unrolled (row, rows)
	{
		buffer[kept] = row;
		kept += ((values[row] ^ !value) & (nulls[row] ^ 1)) ^ !wanted;
	}
	return (Rows){buffer, (int) kept};
}

VECTORIZED Rows
rows_true(const Vector *vector, Rows rows, uint16 *buffer)
{
	return rows_where(true, true, vector, rows, buffer);
}

VECTORIZED Rows
rows_other_than(bool value, const Vector *vector, Rows rows, uint16 *buffer)
{
	return rows_where(value, false, vector, rows, buffer);
}

VECTORIZED Rows
rows_between(const Vector *vector, int64 low, int64 high, bool inside, Rows rows, uint16 *buffer)
{
	const Datum *restrict values = vector->values;
	const uint8 *restrict nulls = (const uint8 *) vector->nulls;
	uint64 span = (uint64) high - (uint64) low;
	uint8 flags[BATCH_ROWS];
	Size kept = 0;

	if (are_consecutive(rows))
	{
		int first = rows.index[0];

		for (int i = 0; i < rows.count; i++)
			flags[i] = ((values[first + i] - low > span) ^ inside) & ~nulls[first + i];
		return list_rows(flags, 0, first, rows.count, buffer);
	}
	foreach_row_unrolled (row, rows)
	{
		buffer[kept] = row;
		kept += ((values[row] - low > span) ^ inside) & ~nulls[row];
	}
	return (Rows){buffer, (int) kept};
}
