/*
 * pack.c
 *	  Packs the values of one column of a segment.
 *
 * Every value becomes a word.  Words take whole bytes, so that unpacking them is
 * one widening addition.
 */
#include "postgres.h"

#include "access/tupmacs.h"

#include "index/pack.h"
#include "index/tiles.h"
#include "value/bytes.h"

typedef struct Packer
{
	const ColumnType *type;
	const Datum *values;
	uint32 count;
	Datum missing;
	PackedColumn column;
	int64 *words;
	int64 *scales;
	Key *keys; /* if there are any, and they may not be the words */
	StringInfoData dictionary;
} Packer;

static void
pad_to(StringInfo bytes, Size length)
{
	while ((Size) bytes->len < length)
		appendStringInfoChar(bytes, 0);
}

void
pad_to_part(StringInfo bytes)
{
	pad_to(bytes, PART_ALIGN(bytes->len));
}

static void
start_packing(Packer *packer, Packing packing, bool has_keys, bool words_are_keys)
{
	packer->column.packing = packing;
	packer->column.has_keys = has_keys;
	packer->column.words_are_keys = words_are_keys;
	packer->column.least = KEY_MAX;
	packer->column.greatest = KEY_MIN;
}

static inline void
note_key(PackedColumn *column, Key key)
{
	column->least = Min(column->least, key);
	column->greatest = Max(column->greatest, key);
}

static void
words_by_value(Packer *packer)
{
	Codec codec = packer->type->codec;
	int unused_bits = 64 - 8 * packer->type->length;

	start_packing(packer, PACKED_BY_VALUE, codec_is_total(codec), codec_is_total(codec));
	for (uint32 i = 0; i < packer->count; i++)
	{
		int64 word =
			flip_if_float(codec, (int64) (packer->values[i] << unused_bits) >> unused_bits);
		Key key = key_of_word(codec, word);

		packer->words[i] = word;
		packer->column.words_are_keys &= key == word;
		note_key(&packer->column, key);
	}
	if (!packer->column.has_keys || packer->column.words_are_keys)
		return;
	packer->keys = palloc(packer->count * sizeof(Key));
	for (uint32 i = 0; i < packer->count; i++)
		packer->keys[i] = key_of_word(codec, packer->words[i]);
}

static bool
words_of_decimals(Packer *packer)
{
	int64 *scales = palloc(packer->count * sizeof(int64));
	Key *keys = palloc(packer->count * sizeof(Key));

	start_packing(packer, PACKED_DECIMALS, true, false);
	for (uint32 i = 0; i < packer->count; i++)
	{
		Decimal value;

		if (!decimal_from_numeric(packer->values[i], &value) || !fits_int64(value.units))
			return false;
		packer->words[i] = (int64) value.units;
		scales[i] = value.scale;
		if (decimal_to_key(value, &keys[i]))
			note_key(&packer->column, keys[i]);
		else
			packer->column.has_keys = false;
	}
	packer->scales = scales;
	packer->keys = keys;
	return true;
}

static bool
words_of_intervals(Packer *packer)
{
	start_packing(packer, PACKED_INTERVALS, true, true);
	for (uint32 i = 0; i < packer->count; i++)
	{
		if (!interval_to_key(packer->values[i], &packer->words[i]))
			return false;
		note_key(&packer->column, packer->words[i]);
	}
	return true;
}

static inline bool
is_compressed(const ColumnType *type, Datum value)
{
	return type->length == -1 && is_toasted(value);
}

/* Without its header, of which a string may have a short or a long one. */
static inline Bytes
content_of(const ColumnType *type, Datum value)
{
	return type->length == -1 ? bytes_of(value) : (Bytes){DatumGetPointer(value), type->length};
}

/* Entries are laid out as the values of a tuple are. */
static void
add_to_dictionary(Packer *packer, Datum value)
{
	const ColumnType *type = packer->type;
	const char *pointer = DatumGetPointer(value);

	if (type->length != -1 || !VARATT_IS_1B(pointer))
		pad_to(&packer->dictionary, att_align_nominal(packer->dictionary.len, type->alignment));
	appendBinaryStringInfo(&packer->dictionary, pointer,
						   type->length == -1 ? (int) VARSIZE_ANY(pointer) : type->length);
}

/* Each slot is 0, or 1 more than the place of the first value of its kind. */
static int64
find_or_add_entry(Packer *packer, uint32 *slots, uint32 mask, uint32 place)
{
	const ColumnType *type = packer->type;
	Datum value = packer->values[place];
	Bytes content = content_of(type, value);
	uint32 slot = bytes_hash(content) & mask;

	Assert(type->length != -1 || !VARATT_IS_EXTERNAL(DatumGetPointer(value)));
	CHECK_FOR_INTERRUPTS();
	for (; slots[slot] != 0; slot = (slot + 1) & mask)
	{
		Datum other = packer->values[slots[slot] - 1];

		if (bytes_equal(content, content_of(type, other)) &&
			is_compressed(type, value) == is_compressed(type, other))
			return packer->words[slots[slot] - 1];
	}
	slots[slot] = place + 1;
	add_to_dictionary(packer, value);
	return packer->column.dictionary_entries++;
}

/* Every other value lies in a block of the range, so this reads no more than the range has. */
static void
words_of_dictionary(Packer *packer)
{
	uint32 mask = pg_nextpower2_32(2 * packer->count + 2) - 1;
	uint32 *slots = palloc0((mask + 1) * sizeof(uint32));
	int64 missing_word = -1;

	start_packing(packer, PACKED_DICTIONARY, false, false);
	for (uint32 i = 0; i < packer->count; i++)
	{
		if (packer->values[i] != packer->missing)
			packer->words[i] = find_or_add_entry(packer, slots, mask, i);
		else if (missing_word >= 0)
			packer->words[i] = missing_word;
		else
			packer->words[i] = missing_word = find_or_add_entry(packer, slots, mask, i);
		Assert(packer->words[i] < packer->column.dictionary_entries);
	}
	packer->column.dictionary_bytes = packer->dictionary.len;
}

static void
make_words(Packer *packer)
{
	if (packer->type->by_value)
		words_by_value(packer);
	else if (!(packer->type->codec == CODEC_NUMERIC && words_of_decimals(packer)) &&
			 !(packer->type->codec == CODEC_INTERVAL && words_of_intervals(packer)))
		words_of_dictionary(packer);
}

/* Returns the width. */
static int
append_integers(StringInfo bytes, const int64 *integers, uint32 count, int64 *base)
{
	int64 least = count > 0 ? integers[0] : 0;
	int64 greatest = least;
	uint64 span;
	int width;
	char *to;

	for (uint32 i = 0; i < count; i++)
	{
		least = Min(least, integers[i]);
		greatest = Max(greatest, integers[i]);
	}
	span = key_distance(least, greatest);
	width = span == 0 ? 0 : (int) pg_nextpower2_32(pg_leftmost_one_pos64(span) / 8 + 1);
	*base = width == sizeof(int64) ? 0 : least;
	Assert(width == sizeof(int64) || span >> 8 * width == 0);
	Assert((uint64) bytes->len == PART_ALIGN(bytes->len));

	enlargeStringInfo(bytes, (int) count * width);
	to = bytes->data + bytes->len;
	bytes->len += (int) count * width;
	for (uint32 i = 0; i < count; i++)
		if (width == sizeof(uint8))
			((uint8 *) to)[i] = key_distance(least, integers[i]);
		else if (width == sizeof(uint16))
			((uint16 *) to)[i] = key_distance(least, integers[i]);
		else if (width == sizeof(uint32))
			((uint32 *) to)[i] = key_distance(least, integers[i]);
		else if (width == sizeof(int64))
			((int64 *) to)[i] = integers[i];
	pad_to_part(bytes);
	return width;
}

static void
append_part(StringInfo bytes, const void *part, Size length)
{
	appendBinaryStringInfo(bytes, part, (int) length);
	pad_to_part(bytes);
}

static void
append_tiles(StringInfo bytes, Packer *packer, const uint16 *block_values)
{
	PackedColumn *column = &packer->column;
	TileInput input = {column->has_keys && !column->words_are_keys ? packer->keys : packer->words,
					   block_values, column->has_keys, packer->type->is_time};
	Tile *tiles;

	/* Such words tell nothing without their scales. */
	if (column->packing == PACKED_DECIMALS && !column->has_keys)
		return;
	tiles = palloc(MAX_TILES * sizeof(Tile));
	column->tiles = find_tiles(input, tiles);
	append_part(bytes, tiles, column->tiles * sizeof(Tile));
}

PackedColumn
pack_column(StringInfo bytes, const ColumnType *type, const ColumnValues *values, uint32 rows)
{
	Packer packer = {
		.type = type,
		.values = values->values,
		.count = values->count,
		.missing = values->missing,
		.column = {.start = bytes->len, .values = values->count},
		.words = palloc(values->count * sizeof(int64)),
	};
	PackedColumn *column = &packer.column;

	initStringInfo(&packer.dictionary);
	Assert(values->count <= rows);
	Assert((uint64) pg_popcount((const char *) values->null_bits, (int) (rows + 7) / 8) >=
		   rows - values->count);
	make_words(&packer);
	Assert(column->has_keys || !column->words_are_keys);
	Assert(!column->has_keys || values->count == 0 || column->least <= column->greatest);
	if (values->count < rows)
	{
		append_part(bytes, values->block_values, sizeof(values->block_values));
		append_part(bytes, values->null_bits, (rows + 7) / 8);
	}
	column->word_width = append_integers(bytes, packer.words, packer.count, &column->word_base);
	if (packer.scales != NULL)
	{
		int64 base;

		column->scale_width = append_integers(bytes, packer.scales, packer.count, &base);
		column->scale_base = base;
		Assert(column->scale_width <= 1 && column->scale_base == base);
	}
	append_part(bytes, packer.dictionary.data, packer.dictionary.len);
	Assert(column->start + parts_of(column, rows).end == (uint64) bytes->len);
	append_tiles(bytes, &packer, values->block_values);
	return *column;
}
