/*
 * unpack_vector.c
 *	  From the copy of a segment's column to the vector of a batch.
 *
 * Whatever the bytes are, nothing here reads outside them.
 */
#include "postgres.h"

#include "port/pg_bswap.h"

#include "index/unpack_vector.h"
#include "select/vectorized.h"
#include "value/bytes.h"

/* To pick one row costs as much as to unpack so many in a run. */
#define COST_OF_PICKING 5

#define EACH_BYTE UINT64CONST(0x0101010101010101)
#ifdef WORDS_BIGENDIAN
#define BIT_OF_EACH_BYTE UINT64CONST(0x0102040810204080)
#else
#define BIT_OF_EACH_BYTE UINT64CONST(0x8040201008040201)
#endif

/* The rows of a batch that are unpacked. */
typedef struct Choice
{
	Rows rows;
	bool is_whole;
	uint32 first_value;
	int values; /* in the whole batch */
	const bool *nulls;
	uint16 places[BATCH_ROWS]; /* unless it is whole: of each row's value among those */
} Choice;

static VECTORIZED void
unpack_nulls(const ColumnCopy *copy, BlockRun run, Vector *vector)
{
	const uint8 *bits = (const uint8 *) copy->bytes + copy->parts.null_bits + run.first_row / 8;
	uint64 flags[BATCH_ROWS / 8 + 1];

	for (int i = 0; i < (run.rows + 7) / 8; i++)
	{
		uint64 eight = (bits[i] | bits[i + 1] << 8) >> run.first_row % 8 & 0xFF;

		flags[i] = ((eight * EACH_BYTE & BIT_OF_EACH_BYTE) + 0x7F * EACH_BYTE) >> 7 & EACH_BYTE;
	}
	memcpy(vector->nulls, flags, run.rows);
	vector->any_null = true;
}

static inline uint64
null_word(const char *bits, Size index)
{
	uint64 word = load_uint64(bits + index * sizeof(uint64));

	return IS_LITTLE_ENDIAN ? word : pg_bswap64(word);
}

/* A NULL gets a neighbor's place. */
static VECTORIZED void
pick_nulls(const ColumnCopy *copy, BlockRun run, Choice *choice, Vector *vector)
{
	const char *bits = copy->bytes + copy->parts.null_bits + run.first_row / 8;
	Size offset = run.first_row % 8;
	Size values = choice->values;
	uint8 *restrict nulls = (uint8 *) vector->nulls;
	int before[BATCH_ROWS / 64 + 3];
	bool is_damaged = false;

	before[0] = -__builtin_popcountll(null_word(bits, 0) & ((1U << offset) - 1));
	for (Size i = 0; i < (offset + run.rows) / 64; i++)
		before[i + 1] = before[i] + __builtin_popcountll(null_word(bits, i));
	foreach_row (row, choice->rows)
	{
		Size bit = offset + row;
		uint64 word = null_word(bits, bit / 64);
		Size place = row - before[bit / 64] -
					 __builtin_popcountll(word & ((UINT64CONST(1) << bit % 64) - 1));

		nulls[row] = word >> bit % 64 & 1;
		is_damaged |= place >= values + nulls[row];
		choice->places[row] = Min(place, values - 1);
	}
	vector->any_null = true;
	if (is_damaged)
		fail_as_damaged(copy->index);
}

static void
pick(const char *from, int width, int64 base, const uint16 *places, Rows rows, int64 *restrict to)
{
	if (width == 0)
		foreach_row (row, rows)
			to[row] = base;
	else if (width == sizeof(uint8))
		foreach_row (row, rows)
			to[row] = (int64) ((uint64) base + ((const uint8 *) from)[places[row]]);
	else if (width == sizeof(uint16))
		foreach_row (row, rows)
			to[row] = (int64) ((uint64) base + ((const uint16 *) from)[places[row]]);
	else if (width == sizeof(uint32))
		foreach_row (row, rows)
			to[row] = (int64) ((uint64) base + ((const uint32 *) from)[places[row]]);
	else
		foreach_row (row, rows)
			to[row] = ((const int64 *) from)[places[row]];
}

/* Gives each row its integer.  A NULL gets a neighbor's, so that later loops need no branch. */
static void
unpack_part(const ColumnCopy *copy, uint64 part, int width, int64 base, const Choice *choice,
			int64 *restrict to)
{
	const char *from = copy->bytes + part + (Size) choice->first_value * width;
	const bool *nulls = choice->nulls;
	int64 dense[BATCH_ROWS + 1];
	int count = choice->rows.count;
	Size next = 0;

	if (!choice->is_whole)
	{
		pick(from, width, base, nulls != NULL ? choice->places : row_range(0, 0).index,
			 choice->rows, to);
		return;
	}
	unpack_integers(from, width, base, choice->values, nulls != NULL ? dense : to);
	if (nulls == NULL)
		return;
	dense[choice->values] = dense[0]; /* NOLINT(clang-analyzer-core.uninitialized.Assign) */
#pragma GCC unroll 4
	for (int row = 0; row < count; row++)
	{
		to[row] = dense[next]; /* NOLINT(clang-analyzer-core.uninitialized.Assign) */
		next += nulls[row] ^ 1;
	}
	if (next != (Size) choice->values)
		fail_as_damaged(copy->index);
}

VECTORIZED static void
words_to_values(const ColumnType *type, int64 *words, Rows rows)
{
	if (type->codec == CODEC_FLOAT64)
		for_rows_at_once(row, rows, words[row] = flip_if_float(CODEC_FLOAT64, words[row]));
	else if (type->codec == CODEC_FLOAT32)
		for_rows_at_once(row, rows, words[row] = flip_if_float(CODEC_FLOAT32, words[row]));
	else if (type->is_boolean)
		for_rows_at_once(row, rows, words[row] = words[row] != 0);
}

static void
words_to_decimals(const ColumnCopy *copy, const Choice *choice, const int64 *words, Vector *vector)
{
	int128 *restrict units = vector->units;
	uint8 *restrict to = vector->scales;
	Rows rows = choice->rows;
	int64 scales[BATCH_ROWS];
	bool is_damaged = false;

	vector->has_datums = false;
	for_rows_at_once(row, rows, units[row] = words[row]);
	if (copy->packed.scale_width == 0 && copy->packed.scale_base <= DECIMAL_MAX_SCALE)
	{
		memset(to, copy->packed.scale_base, rows.index[rows.count - 1] + 1);
		return;
	}
	unpack_part(copy, copy->parts.scales, copy->packed.scale_width, copy->packed.scale_base, choice,
				scales);
	foreach_row (row, rows)
	{
		is_damaged |= (uint64) scales[row] > DECIMAL_MAX_SCALE;
		to[row] = scales[row];
	}
	if (is_damaged)
		fail_as_damaged(copy->index);
}

/* As value_from_key, without allocating for each. */
static void
words_to_intervals(ColumnCopy *copy, int64 *words, Rows rows)
{
	if (copy->intervals == NULL)
		copy->intervals = MemoryContextAllocZero(copy->context, BATCH_ROWS * sizeof(Interval));
	foreach_row (row, rows)
	{
		copy->intervals[row] = interval_of_key(words[row]);
		words[row] = (int64) PointerGetDatum(&copy->intervals[row]);
	}
}

static VECTORIZED void
words_to_codes(const int64 *restrict words, uint64 base, Rows rows, uint32 *restrict codes)
{
	for_rows_at_once(row, rows, codes[row] = (uint32) (words[row] - base + 1));
}

static void
words_to_entries(const ColumnCopy *copy, int64 *restrict words, Rows rows, uint32 *restrict codes)
{
	const Datum *entries = copy->entries;
	const uint32 *entry_codes = copy->codebook->entry_codes;

	if (!copy->has_codes)
		for_rows_at_once(row, rows, words[row] = (int64) entries[words[row]]);
	else
		for_rows_at_once(row, rows, {
			int64 entry = words[row];

			codes[row] = entry_codes[entry];
			words[row] = (int64) entries[entry];
		});
}

static VECTORIZED void
code_nulls(const uint8 *restrict nulls, Rows rows, uint32 *restrict codes)
{
	for_rows_at_once(row, rows, codes[row] &= nulls[row] - 1U);
}

bool
unpack_vector(ColumnCopy *copy, BlockRun run, Rows rows, Vector *vector)
{
	int64 *words = (int64 *) vector->values;
	Choice choice;

	choice.is_whole = rows.count * COST_OF_PICKING >= run.rows;
	choice.rows = choice.is_whole ? row_range(0, run.rows) : rows;
	choice.first_value = copy->starts[run.first_block];
	choice.values = (int) (copy->starts[run.end_block] - choice.first_value);
	choice.nulls = choice.values < run.rows ? vector->nulls : NULL;
	vector->codes = (Codes){0};
	if (choice.values == 0)
	{
		memset(vector->nulls, true, run.rows);
		vector->any_null = true;
		memset(copy->codes, 0, run.rows * sizeof(uint32));
		vector->codes = (Codes){copy->codes, copy->codebook->count, copy->codebook->identity};
		return true;
	}
	if (!copy->is_prepared)
		column_copy_prepare(copy, (uint64) copy->packed.values * rows.count / run.rows);
	rows = choice.rows;
	if (choice.values == run.rows)
		vector_clear_nulls(vector);
	else if (choice.is_whole)
		unpack_nulls(copy, run, vector);
	else
		pick_nulls(copy, run, &choice, vector);
	unpack_part(copy, copy->parts.words, copy->packed.word_width, copy->packed.word_base, &choice,
				words);

	switch ((Packing) copy->packed.packing)
	{
		case PACKED_BY_VALUE:
			if (copy->has_codes)
				words_to_codes(words, copy->codebook->least, rows, copy->codes);
			words_to_values(copy->type, words, rows);
			break;
		case PACKED_DECIMALS:
			words_to_decimals(copy, &choice, words, vector);
			break;
		case PACKED_INTERVALS:
			words_to_intervals(copy, words, rows);
			break;
		case PACKED_DICTIONARY:
			words_to_entries(copy, words, rows, copy->codes);
			vector_decode_numerics(vector, rows);
			break;
	}
	if (copy->has_codes)
		vector->codes = (Codes){copy->codes, copy->codebook->count, copy->codebook->identity};
	if (copy->has_codes && choice.nulls != NULL)
		code_nulls((const uint8 *) choice.nulls, rows, copy->codes);
	return choice.is_whole;
}
