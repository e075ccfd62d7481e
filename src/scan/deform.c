/*
 * deform.c
 *	  Taking some columns out of a batch of heap tuples.
 *
 * All the tuples are walked in step, an attribute at a time, and only as far as is
 * asked.  Unlike a walk of one tuple, that has no branch on a NULL, and no load that
 * waits for the one before.  A step over an attribute of fixed width reads no tuple,
 * so it is taken for all the rows at once, live or not.
 */
#include "postgres.h"

#include "access/tupmacs.h"

#include "scan/deform.h"
#include "select/vectorized.h"

#define BITS_AT_ONCE 16
#define GUESSED_VARLENA_BYTES 16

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
	int first_row;
	int end_row;
	int walked;
	bool any_absent; /* any tuple has a NULL, or lacks an attribute */
	int fewest_stored;

	uint16 present[BATCH_ROWS]; /* a bit for the next attribute, then for a few more */
	uint16 ends[BATCH_ROWS];
	uint16 unwanted_starts[BATCH_ROWS];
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

	if (attribute->vector == NULL)
	{
		attribute->vector = vector_create(type);
		attribute->starts = palloc0(BATCH_ROWS * sizeof(uint16));
	}
	return attribute->vector;
}

Size
deformer_reach(const Deformer *deformer)
{
	Size end = MAXALIGN(SizeofHeapTupleHeader);
	Size reach = 0;

	for (const Attribute *attribute = deformer->attributes;
		 attribute < deformer->attributes + deformer->descriptor->natts; attribute++)
	{
		end = attribute->length > 0 ? TYPEALIGN(attribute->alignment, end) + attribute->length
									: end + GUESSED_VARLENA_BYTES;
		if (attribute->vector != NULL)
			reach = end;
	}
	return reach;
}

void
deformer_start(Deformer *deformer, Rows rows)
{
	deformer->first_row = rows.index[0];
	deformer->end_row = rows.index[rows.count - 1] + 1;
	deformer->walked = 0;
}

static void
read_headers(Deformer *deformer, Rows rows)
{
	const HeapTupleHeader *tuples = deformer->tuples;
	uint16 *ends = deformer->ends;
	uint32 fewest_stored = MaxHeapAttributeNumber;
	uint32 flags = 0;

	foreach_row (row, rows)
	{
		HeapTupleHeader tuple = tuples[row];

		fewest_stored = Min(fewest_stored, HeapTupleHeaderGetNatts(tuple));
		flags |= tuple->t_infomask;
		ends[row] = tuple->t_hoff;
	}
	deformer->fewest_stored = (int) fewest_stored;
	deformer->any_absent =
		(flags & HEAP_HASNULL) || deformer->fewest_stored < deformer->descriptor->natts;
}

/* Takes the bytes of each tuple's bitmap that begin with this attribute. */
static void
read_bitmaps(Deformer *deformer, Rows rows, int first)
{
	const HeapTupleHeader *tuples = deformer->tuples;
	uint16 *present = deformer->present;

	if (!deformer->any_absent)
	{
		memset(present + deformer->first_row, PG_UINT8_MAX,
			   (deformer->end_row - deformer->first_row) * sizeof(uint16));
		return;
	}
	foreach_row (row, rows)
	{
		HeapTupleHeader tuple = tuples[row];
		int stored = Min(Max(HeapTupleHeaderGetNatts(tuple) - first, 0), BITS_AT_ONCE);
		uint32 has_bitmap = -(uint32) ((tuple->t_infomask & HEAP_HASNULL) & (stored > 0));
		const bits8 *bytes = tuple->t_bits + (first / BITS_PER_BYTE & has_bitmap);
		uint32 bits = bytes[0] | bytes[(stored > BITS_PER_BYTE) & has_bitmap] << BITS_PER_BYTE;

		present[row] = (bits | ~has_bitmap) & ((1U << stored) - 1);
	}
}

static VECTORIZED void
step_over_fixed(uint16 *restrict present, uint16 *restrict starts, uint16 *restrict ends, int count,
				uint16 length, uint16 alignment)
{
	for (int i = 0; i < count; i++)
	{
		uint16 mask = -(present[i] & 1);
		uint16 start = (ends[i] + alignment - 1) & -alignment;

		starts[i] = start & mask;
		ends[i] += (start + length - ends[i]) & mask;
		present[i] >>= 1;
	}
}

static void
step_over_variable(Deformer *deformer, const Attribute *attribute, Rows rows)
{
	const HeapTupleHeader *tuples = deformer->tuples;
	uint16 *starts = attribute->starts;
	int length = attribute->length;

	foreach_row (row, rows)
	{
		const char *tuple = (const char *) tuples[row];
		uint32 mask = -(uint32) (deformer->present[row] & 1);
		uint32 start = deformer->ends[row] & mask;
		bool is_short =
			VARATT_IS_1B(tuple + start) & !VARATT_IS_1B_E(tuple + start) & (length == -1);

		if (likely(is_short | !mask))
			deformer->ends[row] += VARSIZE_1B(tuple + start) & mask;
		else
		{
			/* A TOAST pointer is not aligned.  Its first byte, unlike padding, is not zero. */
			if (length != -1 || tuple[start] == 0)
				start = TYPEALIGN(attribute->alignment, start);
			deformer->ends[row] = att_addlength_pointer(start, length, tuple + start);
		}
		starts[row] = start;
		deformer->present[row] >>= 1;
	}
}

static void
walk_through(Deformer *deformer, AttrNumber number, Rows rows)
{
	int first = deformer->first_row;

	if (deformer->walked == 0)
		read_headers(deformer, rows);
	for (; deformer->walked < number; deformer->walked++)
	{
		const Attribute *attribute = &deformer->attributes[deformer->walked];

		if (deformer->walked % BITS_AT_ONCE == 0)
			read_bitmaps(deformer, rows, deformer->walked);
		if (attribute->length > 0)
			step_over_fixed(deformer->present + first, attribute->starts + first,
							deformer->ends + first, deformer->end_row - first, attribute->length,
							attribute->alignment);
		else
			step_over_variable(deformer, attribute, rows);
	}
}

static pg_attribute_always_inline void
fetch_all(const Attribute *attribute, const HeapTupleHeader *tuples, Rows rows, bool by_value,
		  int length)
{
	Datum *restrict values = attribute->vector->values;
	const uint16 *starts = attribute->starts;

#pragma GCC unroll 4
	for (int i = 0; i < rows.count; i++)
	{
		Size row = rows.index[i];

		values[row] = fetch_att((const char *) tuples[row] + starts[row], by_value, length);
	}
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
	if (!vector->by_value)
		fetch_all(attribute, deformer->tuples, rows, false, 0);
	else if (attribute->length == 8)
		fetch_all(attribute, deformer->tuples, rows, true, 8);
	else if (attribute->length == 4)
		fetch_all(attribute, deformer->tuples, rows, true, 4);
	else
		fetch_all(attribute, deformer->tuples, rows, true, attribute->length);

	vector_clear_nulls(vector);
	if (deformer->any_absent)
		vector->any_null = mark_nulls((uint8 *) vector->nulls + first, attribute->starts + first,
									  deformer->end_row - first);
	if (deformer->fewest_stored < number)
		fill_missing(deformer, number, rows);
	vector_decode_numerics(vector, rows);
}
