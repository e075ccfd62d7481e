/*
 * unpack.c
 *	  A private copy of one column of a segment, and how it becomes keys.
 *
 * Whatever the bytes are, nothing here reads outside them.
 */
#include "postgres.h"

#include "access/tupmacs.h"

#include "index/unpack.h"
#include "select/vectorized.h"

/* Null bits are read up to eight bytes at a time. */
#define SLACK_BYTES 8

#define MAX_UNIT_DIGITS 19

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

void
column_copy_prepare(ColumnCopy *copy, uint64 expected_rows)
{
	const PackedColumn *packed = &copy->packed;

	copy->has_codes = false;
	if (packed->values > 0 && packed->packing == PACKED_DICTIONARY)
	{
		if (packed->word_base != 0 || greatest_distance(copy) >= packed->dictionary_entries)
			fail_as_damaged(copy->index);
		list_entries(copy);
		copy->has_codes = codebook_take_dictionary(copy->codebook, packed, copy->entries,
												   copy->type->length, expected_rows);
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
