/*
 * unpack.c
 *	  A private copy of one column of a segment, and how it becomes vectors and keys.
 *
 * Whatever the bytes are, nothing here reads outside them.
 */
#include "postgres.h"

#include "access/tupmacs.h"

#include "index/unpack.h"
#include "select/vectorized.h"

/* Null bits are read two bytes at a time. */
#define SLACK_BYTES 8

#define MAX_UNIT_DIGITS 19

/* To pick one row costs as much as to unpack so many in a run. */
#define COST_OF_PICKING 5

#define EACH_BYTE UINT64CONST(0x0101010101010101)
#ifdef WORDS_BIGENDIAN
#define BIT_OF_EACH_BYTE UINT64CONST(0x0102040810204080)
#else
#define BIT_OF_EACH_BYTE UINT64CONST(0x8040201008040201)
#endif

ColumnCopy *
column_copy_create(void)
{
	ColumnCopy *copy = palloc0(sizeof(ColumnCopy));

	copy->context = CurrentMemoryContext;
	copy->codebook = codebook_create();
	return copy;
}

/* What was in it is lost. */
static void *
at_least(MemoryContext context, void *memory, Size *capacity, Size bytes)
{
	if (memory != NULL && bytes <= *capacity)
		return memory;
	if (memory != NULL)
		pfree(memory);
	*capacity = bytes + bytes / 8;
	return MemoryContextAllocZero(context, *capacity);
}

static void
start_column(ColumnCopy *copy, const Segment *segment, int column)
{
	copy->index = segment->file->index;
	copy->type = &segment->types[column];
	copy->packed = segment->head.columns[column];
	copy->parts = parts_of(&copy->packed, segment->head.rows);
	copy->is_prepared = false;
	copy->bytes =
		at_least(copy->context, copy->bytes, &copy->capacity, copy->parts.end + SLACK_BYTES);
}

/* Gathers the wanted bytes of a column, in their order, into reads that share no page. */
typedef struct Reading
{
	ColumnCopy *copy;
	const Segment *segment;
	uint64 start;
	uint64 end;
	bool has_failed;
} Reading;

static void
finish_read(Reading *reading)
{
	reading->has_failed =
		reading->has_failed ||
		!segment_read(reading->segment, reading->copy->packed.start + reading->start,
					  reading->end - reading->start, reading->copy->bytes + reading->start);
}

static void
want_bytes(Reading *reading, uint64 start, uint64 end)
{
	if (start >= reading->end + PAYLOAD_BYTES)
	{
		finish_read(reading);

		/* greatest_distance() looks at all the narrower words. */
		if (reading->copy->packed.word_width < sizeof(int64) ||
			reading->copy->packed.packing == PACKED_DICTIONARY)
			memset(reading->copy->bytes + reading->end, 0, start - reading->end);
		reading->start = start;
	}
	reading->end = end;
}

static void
want_blocks(Reading *reading, uint64 part, uint64 width, const BlockSet *blocks)
{
	const uint32 *starts = reading->copy->starts;

	for (int block = 0; block < RANGE_BLOCKS && width > 0; block++)
		if (block_set_has(blocks, block))
			want_bytes(reading, part + starts[block] * width, part + starts[block + 1] * width);
}

bool
column_copy_read(ColumnCopy *copy, const Segment *segment, int column, BlockSet blocks)
{
	Reading reading = {copy, segment};

	start_column(copy, segment, column);
	if (!segment_value_starts(segment, column, copy->starts))
		return false;
	want_bytes(&reading, 0, copy->parts.words);
	want_blocks(&reading, copy->parts.words, copy->packed.word_width, &blocks);
	want_blocks(&reading, copy->parts.scales, copy->packed.scale_width, &blocks);
	want_bytes(&reading, copy->parts.dictionary, copy->parts.end);
	finish_read(&reading);
	return !reading.has_failed;
}

static VECTORIZED void
widen(const char *restrict from, int width, int64 base, int count, int64 *restrict to)
{
	switch (width)
	{
		case 0:
			for (int i = 0; i < count; i++)
				to[i] = base;
			break;
		case sizeof(uint8):
			for (int i = 0; i < count; i++)
				to[i] = (int64) ((uint64) base + ((const uint8 *) from)[i]);
			break;
		case sizeof(uint16):
			for (int i = 0; i < count; i++)
				to[i] = (int64) ((uint64) base + ((const uint16 *) from)[i]);
			break;
		case sizeof(uint32):
			for (int i = 0; i < count; i++)
				to[i] = (int64) ((uint64) base + ((const uint32 *) from)[i]);
			break;
		default:
			memcpy(to, from, count * sizeof(int64));
	}
}

void
unpack_integers(const char *from, int width, int64 base, int count, int64 *to)
{
	widen(from, width, base, count, to);
}

static void
unpack_words(const ColumnCopy *copy, uint32 first, int count, int64 *words)
{
	unpack_integers(copy->bytes + copy->parts.words + (Size) first * copy->packed.word_width,
					copy->packed.word_width, copy->packed.word_base, count, words);
}

static void
unpack_scales(const ColumnCopy *copy, uint32 first, int count, int64 *scales)
{
	unpack_integers(copy->bytes + copy->parts.scales + (Size) first * copy->packed.scale_width,
					copy->packed.scale_width, copy->packed.scale_base, count, scales);
}

bool
words_to_keys(const PackedColumn *packed, Codec codec, int64 *words, const int64 *scales, int count)
{
	if (packed->packing == PACKED_DECIMALS)
	{
		for (int i = 0; i < count; i++)
			if (!decimal_to_key((Decimal){words[i], (int) scales[i]}, &words[i]))
				return false;
	}
	else if (!packed->words_are_keys)
		for (int i = 0; i < count; i++)
			words[i] = key_of_word(codec, words[i]);
	return true;
}

/*
 * Among decimals of one scale, sign and number of digits, the key is linear in the units.
 * Returns false on damage.
 */
static bool
units_to_keys(int64 *units, int count, int scale)
{
	struct
	{
		uint64 slope; /* 0 where that does not hold */
		uint64 intercept;
	} lines[MAX_UNIT_DIGITS + 1] = {0};

	for (int digits = 1; digits <= KEY_PRECISION; digits++)
	{
		uint64 least = small_power_of_ten(digits - 1);
		Key key;
		Key next;

		if (!decimal_to_key((Decimal){least, scale}, &key) ||
			!decimal_to_key((Decimal){least + 1, scale}, &next))
			continue;
		lines[digits].slope = next - key;
		lines[digits].intercept = key - scale - least * lines[digits].slope;
	}
	for (int i = 0; i < count; i++)
	{
		uint64 sign = units[i] >> 63;
		uint64 magnitude = ((uint64) units[i] ^ sign) - sign;
		int digits = count_digits(magnitude);

		if (likely(lines[digits].slope != 0))
			units[i] =
				(Key) ((((magnitude * lines[digits].slope + lines[digits].intercept) ^ sign) -
						sign) +
					   scale);
		else if (!decimal_to_key((Decimal){units[i], scale}, &units[i]))
			return false;
	}
	return true;
}

void
unpack_keys(const ColumnCopy *copy, uint32 first_value, int count, Key *keys)
{
	int64 scales[BATCH_ROWS];

	unpack_words(copy, first_value, count, keys);
	if (copy->packed.packing == PACKED_DECIMALS && copy->packed.scale_width == 0)
	{
		if (!units_to_keys(keys, count, copy->packed.scale_base))
			fail_as_damaged(copy->index);
		return;
	}
	if (copy->packed.packing == PACKED_DECIMALS)
		unpack_scales(copy, first_value, count, scales);
	if (!words_to_keys(&copy->packed, copy->type->codec, keys, scales, count))
		fail_as_damaged(copy->index);
}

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

static inline uint64
eight_null_bits(const ColumnCopy *copy, BlockRun run, Size group)
{
	const uint8 *bits = (const uint8 *) copy->bytes + copy->parts.null_bits + run.first_row / 8;

	return (bits[group] | bits[group + 1] << 8) >> run.first_row % 8 & 0xFF;
}

static VECTORIZED void
unpack_nulls(const ColumnCopy *copy, BlockRun run, Vector *vector)
{
	uint64 flags[BATCH_ROWS / 8 + 1];

	for (int i = 0; i < (run.rows + 7) / 8; i++)
	{
		uint64 spread = eight_null_bits(copy, run, i) * EACH_BYTE & BIT_OF_EACH_BYTE;

		flags[i] = (spread + 0x7F * EACH_BYTE) >> 7 & EACH_BYTE;
	}
	memcpy(vector->nulls, flags, run.rows);
	vector->any_null = true;
}

/* A NULL gets a neighbor's place. */
static void
pick_nulls(const ColumnCopy *copy, BlockRun run, Choice *choice, Vector *vector)
{
	bool *nulls = vector->nulls;
	Size counted = 0;
	Size skipped = 0;

	foreach_row (row, choice->rows)
	{
		uint64 bits = eight_null_bits(copy, run, row / 8);
		Size place;

		for (; counted < row / 8; counted++)
			skipped += pg_number_of_ones[eight_null_bits(copy, run, counted)];
		place = row - skipped - pg_number_of_ones[bits & ((1U << row % 8) - 1)];
		nulls[row] = bits >> row % 8 & 1;
		if (unlikely(place >= (Size) choice->values + nulls[row]))
			fail_as_damaged(copy->index);
		choice->places[row] = Min(place, (Size) choice->values - 1);
	}
	vector->any_null = true;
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
	widen(from, width, base, choice->values, nulls != NULL ? dense : to);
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

/* Returns 0 if no value of the type can lie in the bytes that are left. */
static Size
entry_length(const ColumnType *type, const char *entry, Size left)
{
	Size least = type->codec == CODEC_NUMERIC ? sizeof(uint16) : 0;
	Size length;

	if (type->length != -1)
		length = type->length;
	else if (VARATT_IS_1B_E(entry) || (!VARATT_IS_1B(entry) && left < VARHDRSZ))
		return 0;
	else if (VARATT_IS_1B(entry))
	{
		length = VARSIZE_1B(entry);
		least += VARHDRSZ_SHORT;
	}
	else
	{
		length = VARSIZE_4B(entry);
		least += VARATT_IS_4B_C(entry) ? VARHDRSZ_COMPRESSED : VARHDRSZ;
	}
	return length >= least && length <= left ? length : 0;
}

static void
list_entries(ColumnCopy *copy)
{
	const ColumnType *type = copy->type;
	const char *dictionary = copy->bytes + copy->parts.dictionary;
	Size end = copy->packed.dictionary_bytes;
	Size offset = 0;

	copy->entries = at_least(copy->context, copy->entries, &copy->entry_capacity,
							 copy->packed.dictionary_entries * sizeof(Datum));
	for (uint32 i = 0; i < copy->packed.dictionary_entries; i++)
	{
		Size length;

		/* Padding is zeros, which no short header is. */
		if (type->length != -1 || !VARATT_IS_1B(dictionary + offset))
			offset = att_align_nominal(offset, type->alignment);
		length = offset < end ? entry_length(type, dictionary + offset, end - offset) : 0;
		if (length == 0)
			fail_as_damaged(copy->index);
		copy->entries[i] = PointerGetDatum(dictionary + offset);
		offset += length;
	}
}

const Datum *
column_copy_read_dictionary(ColumnCopy *copy, const Segment *segment, int column)
{
	start_column(copy, segment, column);
	if (!segment_read(segment, copy->packed.start + copy->parts.dictionary,
					  copy->packed.dictionary_bytes, copy->bytes + copy->parts.dictionary))
		return NULL;
	list_entries(copy);
	return copy->entries;
}

/* Of all the column's words from their base.  Those of 8 bytes have none. */
static VECTORIZED uint64
greatest_distance(const ColumnCopy *copy)
{
	const char *words = copy->bytes + copy->parts.words;
	uint32 count = copy->packed.values;
	uint8 of_bytes = 0;
	uint16 of_pairs = 0;
	uint32 of_quads = 0;

	if (copy->packed.word_width == sizeof(uint8))
		for (Size i = 0; i < count; i++)
			of_bytes = Max(of_bytes, ((const uint8 *) words)[i]);
	else if (copy->packed.word_width == sizeof(uint16))
		for (Size i = 0; i < count; i++)
			of_pairs = Max(of_pairs, ((const uint16 *) words)[i]);
	else if (copy->packed.word_width == sizeof(uint32))
		for (Size i = 0; i < count; i++)
			of_quads = Max(of_quads, ((const uint32 *) words)[i]);
	else if (copy->packed.word_width != 0)
		return PG_UINT64_MAX;
	return of_bytes | of_pairs | of_quads;
}

/* What is done once for a segment, when its first rows are asked for. */
static void
prepare_segment(ColumnCopy *copy)
{
	const PackedColumn *packed = &copy->packed;

	copy->has_codes = false;
	if (packed->values > 0 && packed->packing == PACKED_DICTIONARY)
	{
		if (packed->word_base != 0 || greatest_distance(copy) >= packed->dictionary_entries)
			fail_as_damaged(copy->index);
		list_entries(copy);
		copy->has_codes =
			codebook_take_dictionary(copy->codebook, packed, copy->entries, copy->type->length);
	}
	else if (packed->values > 0 && packed->packing == PACKED_BY_VALUE &&
			 (packed->word_width <= sizeof(uint16) || copy->type->length < (int) sizeof(int64)))
	{
		int128 limit = (int128) 1 << (8 * copy->type->length - 1);
		uint64 distance = greatest_distance(copy);

		if (packed->word_base < -limit || (int128) packed->word_base + distance >= limit)
			fail_as_damaged(copy->index);
		copy->has_codes = codebook_take_span(copy->codebook, packed->word_base, distance);
	}
	copy->is_prepared = true;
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
		foreach_row_unrolled (row, rows)
			words[row] = (int64) entries[words[row]];
	else
		foreach_row_unrolled (row, rows)
		{
			codes[row] = entry_codes[words[row]];
			words[row] = (int64) entries[words[row]];
		}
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
	choice.rows = rows = choice.is_whole ? row_range(0, run.rows) : rows;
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
		prepare_segment(copy);
	if (choice.nulls == NULL)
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
