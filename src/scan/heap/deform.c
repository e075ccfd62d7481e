/*
 * deform.c
 *	  Taking some columns out of a batch of heap tuples.
 *
 * All the tuples are walked in step, an attribute at a time, and only as far as is asked.
 * Whatever reads a tuple is a loop of a few instructions, so that many loads are under way
 * at once.  The arithmetic between those is vectorized, over all rows, live or not.
 */
#include "postgres.h"

#include "access/tupmacs.h"

#include "scan/heap/deform.h"
#include "select/vectorized.h"

#define BITS_AT_ONCE 16
#define CACHE_LINE 64
#define GUESSED_VARLENA_BYTES 12

/* A first byte as in varatt.h, whose macros the compiler does not vectorize */
#ifdef WORDS_BIGENDIAN
#define SHORT_FLAG 0x80
#define SHORT_SIZE(byte) ((byte) &0x7F)
#else
#define SHORT_FLAG 0x01
#define SHORT_SIZE(byte) ((byte) >> 1)
#endif
#define HARMLESS_BYTE 0x83

typedef struct Attribute
{
	Vector *vector; /* NULL if not wanted */
	uint16 *starts; /* in each tuple, or 0 if it is absent */
	int16 length;
	uint8 alignment;
} Attribute;

struct Deformer
{
	TupleDesc descriptor;
	const HeapTupleHeader *tuples;
	Size reach; /* about how far into a tuple the wanted attributes go */

	int first_row;
	int nrows;
	int walked;
	int fewest_stored;
	bool any_absent; /* any tuple has a NULL, or lacks an attribute */

	/* These three begin at first_row. */
	uint32 masks[BATCH_ROWS];	/* t_infomask2 and t_infomask */
	uint16 present[BATCH_ROWS]; /* a bit for each of some attributes */
	uint16 ends[BATCH_ROWS];

	uint16 unwanted_starts[BATCH_ROWS];
	uint8 first_bytes[BATCH_ROWS];

	Attribute attributes[FLEXIBLE_ARRAY_MEMBER];
};

Deformer *
deformer_create(TupleDesc descriptor, const HeapTupleHeader *tuples)
{
	Deformer *deformer = palloc0(sizeof(Deformer) + descriptor->natts * sizeof(Attribute));

	deformer->descriptor = descriptor;
	deformer->tuples = tuples;
	for (int i = 0; i < descriptor->natts; i++)
	{
		Form_pg_attribute form = TupleDescAttr(descriptor, i);

		deformer->attributes[i] = (Attribute){NULL, deformer->unwanted_starts, form->attlen,
											  att_align_nominal(1, form->attalign)};
	}
	return deformer;
}

Vector *
deformer_want(Deformer *deformer, AttrNumber number, Oid type)
{
	Attribute *attribute = &deformer->attributes[number - 1];
	Size end = MAXALIGN(SizeofHeapTupleHeader);

	if (attribute->vector != NULL)
		return attribute->vector;
	for (const Attribute *before = deformer->attributes; before <= attribute; before++)
		end = before->length > 0 ? TYPEALIGN(before->alignment, end) + before->length
								 : end + GUESSED_VARLENA_BYTES;
	deformer->reach = Max(deformer->reach, end);
	attribute->vector = vector_create(type);
	attribute->starts = palloc0(BATCH_ROWS * sizeof(uint16));
	return attribute->vector;
}

void
deformer_start(Deformer *deformer, Rows rows)
{
	deformer->first_row = rows.index[0];
	deformer->nrows = rows.count;
	deformer->walked = 0;
}

/* A prefetch may be dropped when many are under way, and a load is not.  This stays on the page. */
static inline void
touch(const char *tuple, Size offset)
{
	(void) *(const volatile char *) Min((uintptr_t) tuple + offset, (uintptr_t) tuple | (4096 - 1));
}

static pg_attribute_always_inline void
gather_headers(Deformer *deformer, int lines)
{
	const HeapTupleHeader *tuples = deformer->tuples + deformer->first_row;
	Size last = Min(deformer->reach, 3 * CACHE_LINE) - 1;
	int count = deformer->nrows;

#pragma GCC unroll 4
	for (int i = 0; i < count; i++)
	{
		HeapTupleHeader tuple = tuples[i];

		memcpy(&deformer->masks[i], &tuple->t_infomask2, sizeof(uint32));
		deformer->ends[i] = tuple->t_hoff;
		if (lines > 2)
			touch((const char *) tuple, offsetof(HeapTupleHeaderData, t_hoff) + CACHE_LINE);
		if (lines > 1)
			touch((const char *) tuple, last);
	}
}

static inline uint32
stored_attributes(uint32 masks)
{
#ifdef WORDS_BIGENDIAN
	masks >>= 16;
#endif
	return masks & HEAP_NATTS_MASK;
}

static inline bool
has_bitmap(uint32 masks)
{
#ifndef WORDS_BIGENDIAN
	masks >>= 16;
#endif
	return masks & HEAP_HASNULL;
}

static VECTORIZED void
read_headers(Deformer *deformer)
{
	uint32 fewest_stored = MaxHeapAttributeNumber;
	int count = deformer->nrows;
	uint32 all_masks = 0;

	if (deformer->reach <= 3 * CACHE_LINE / 4)
		gather_headers(deformer, 1);
	else if (deformer->reach <= 3 * CACHE_LINE / 2)
		gather_headers(deformer, 2);
	else
		gather_headers(deformer, 3);
	for (int i = 0; i < count; i++)
	{
		fewest_stored = Min(fewest_stored, stored_attributes(deformer->masks[i]));
		all_masks |= deformer->masks[i];
	}
	deformer->fewest_stored = (int) fewest_stored;
	deformer->any_absent =
		has_bitmap(all_masks) || deformer->fewest_stored < deformer->descriptor->natts;
}

/* Takes the bytes of each tuple's bitmap that begin with this attribute. */
static VECTORIZED void
read_bitmaps(Deformer *deformer, int first)
{
	const HeapTupleHeader *tuples = deformer->tuples + deformer->first_row;
	uint16 *restrict present = deformer->present;
	const uint32 *restrict masks = deformer->masks;
	int count = deformer->nrows;

	if (!deformer->any_absent)
	{
		memset(present, PG_UINT8_MAX, count * sizeof(uint16));
		return;
	}

	/*
	 * A tuple with so many attributes is long enough for the load, whether or not it has a
	 * bitmap.
	 */
	if (first == 0 && deformer->fewest_stored > BITS_PER_BYTE)
#pragma GCC unroll 4
		for (int i = 0; i < count; i++)
			present[i] = tuples[i]->t_bits[0] | tuples[i]->t_bits[1] << BITS_PER_BYTE;
	else
		for (int i = 0; i < count; i++)
		{
			int stored = has_bitmap(masks[i]) ? (int) stored_attributes(masks[i]) - first : 0;
			const bits8 *bytes = tuples[i]->t_bits + (stored > 0) * (first / BITS_PER_BYTE);

			present[i] = bytes[0] | bytes[stored > BITS_PER_BYTE] << BITS_PER_BYTE;
		}
	for (int i = 0; i < count; i++)
	{
		uint32 stored = Min(Max((int) stored_attributes(masks[i]) - first, 0), BITS_AT_ONCE);

		present[i] = (present[i] | (has_bitmap(masks[i]) - 1U)) & ((1U << stored) - 1);
	}
}

/* With a length of 0, this only notes where the attribute would start. */
static VECTORIZED void
step_over_fixed(const uint16 *restrict present, uint16 bit, uint16 *restrict starts,
				uint16 *restrict ends, int count, uint16 length, uint16 alignment)
{
	for (int i = 0; i < count; i++)
	{
		uint16 mask = present[i] & bit ? PG_UINT16_MAX : 0;
		uint16 start = (ends[i] + alignment - 1) & -alignment;

		starts[i] = start & mask;
		ends[i] += (start + length - ends[i]) & mask;
	}
}

static inline bool
is_short(uint8 first_byte)
{
	return ((first_byte & SHORT_FLAG) != 0) & (first_byte != SHORT_FLAG);
}

/* Returns whether any value that is there has another header. */
static VECTORIZED bool
step_over_short(const uint8 *restrict first_bytes, const uint16 *restrict starts,
				uint16 *restrict ends, int count)
{
	uint16 others = 0;

	for (int i = 0; i < count; i++)
	{
		uint16 byte = first_bytes[i];
		uint16 mask = starts[i] != 0 ? PG_UINT16_MAX : 0;

		ends[i] += SHORT_SIZE(byte) & mask;
		others |= mask & ((~byte & SHORT_FLAG) | (byte == SHORT_FLAG));
	}
	return others != 0;
}

static void
step_over_variable(Deformer *deformer, const Attribute *attribute, uint16 bit, Rows rows)
{
	int first = deformer->first_row;
	const HeapTupleHeader *tuples = deformer->tuples;
	uint8 *restrict first_bytes = deformer->first_bytes;
	uint16 *starts = attribute->starts;

	step_over_fixed(deformer->present, bit, starts + first, deformer->ends, deformer->nrows, 0, 1);
	memset(first_bytes + first, HARMLESS_BYTE, deformer->nrows);
	foreach_row_unrolled (row, rows)
		first_bytes[row] = ((const uint8 *) tuples[row])[starts[row]];
	if (!step_over_short(first_bytes + first, starts + first, deformer->ends, deformer->nrows) &&
		attribute->length == -1)
		return;
	foreach_row (row, rows)
	{
		Size start = starts[row];

		if (start == 0 || (attribute->length == -1 && is_short(first_bytes[row])))
			continue;

		/* A TOAST pointer is not aligned.  Its first byte, unlike padding, is not zero. */
		if (attribute->length != -1 || first_bytes[row] == 0)
			start = starts[row] = TYPEALIGN(attribute->alignment, start);
		deformer->ends[row - first] =
			att_addlength_pointer(start, attribute->length, (const char *) tuples[row] + start);
	}
}

static void
walk_through(Deformer *deformer, AttrNumber number, Rows rows)
{
	if (deformer->walked == 0)
		read_headers(deformer);
	for (; deformer->walked < number; deformer->walked++)
	{
		const Attribute *attribute = &deformer->attributes[deformer->walked];
		uint16 bit = 1 << deformer->walked % BITS_AT_ONCE;

		if (bit == 1)
			read_bitmaps(deformer, deformer->walked);
		if (attribute->length > 0)
			step_over_fixed(deformer->present, bit, attribute->starts + deformer->first_row,
							deformer->ends, deformer->nrows, attribute->length,
							attribute->alignment);
		else
			step_over_variable(deformer, attribute, bit, rows);
	}
}

/* fetch_att does not extend the sign of a byte where char is unsigned. */
static pg_attribute_always_inline Datum
fetch_word(const char *start, bool by_value, int length)
{
	return by_value && length == 1 ? (Datum) (int64) * (const int8 *) start
								   : fetch_att(start, by_value, length);
}

static pg_attribute_always_inline void
fetch_all(const Attribute *attribute, const HeapTupleHeader *tuples, Rows rows, bool by_value,
		  int length)
{
	Datum *restrict values = attribute->vector->values;
	const uint16 *starts = attribute->starts;

	if (rows_are_dense(rows))
#pragma GCC unroll 4
		for (int row = 0; row < rows.count; row++)
			values[row] = fetch_word((const char *) tuples[row] + starts[row], by_value, length);
	else
		foreach_row_unrolled (row, rows)
			values[row] = fetch_word((const char *) tuples[row] + starts[row], by_value, length);
}

static VECTORIZED void
fetch_column(const Attribute *attribute, const HeapTupleHeader *tuples, Rows rows)
{
	if (!attribute->vector->by_value)
		fetch_all(attribute, tuples, rows, false, 0);
	else if (attribute->length == 8)
		fetch_all(attribute, tuples, rows, true, 8);
	else if (attribute->length == 4)
		fetch_all(attribute, tuples, rows, true, 4);
	else if (attribute->length == 2)
		fetch_all(attribute, tuples, rows, true, 2);
	else
		fetch_all(attribute, tuples, rows, true, 1);
}

static VECTORIZED bool
mark_nulls(uint8 *restrict nulls, const uint16 *restrict starts, int count)
{
	uint8 any = 0;

	for (int i = 0; i < count; i++)
	{
		nulls[i] = starts[i] == 0;
		any |= nulls[i];
	}
	return any;
}

/* For the tuples that were written before the column was added. */
static void
fill_missing(Deformer *deformer, AttrNumber number, Rows rows)
{
	bool isnull;
	Datum value = getmissingattr(deformer->descriptor, number, &isnull);

	foreach_row (row, rows)
		if (HeapTupleHeaderGetNatts(deformer->tuples[row]) < number)
			vector_set(deformer->attributes[number - 1].vector, row, value, isnull, NULL);
}

void
deformer_load(Deformer *deformer, AttrNumber number, Rows rows)
{
	const Attribute *attribute = &deformer->attributes[number - 1];
	Vector *vector = attribute->vector;
	int first = deformer->first_row;

	walk_through(deformer, number, rows);
	fetch_column(attribute, deformer->tuples, rows);
	vector_clear_nulls(vector);
	if (deformer->any_absent)
		vector->any_null =
			mark_nulls((uint8 *) vector->nulls + first, attribute->starts + first, deformer->nrows);
	vector_decode_numerics(vector, rows);
	if (deformer->fewest_stored < number)
		fill_missing(deformer, number, rows);
}
