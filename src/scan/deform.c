/*
 * deform.c
 *	  Taking some columns out of the tuples of a heap page.
 *
 * Most often each wanted attribute lies at the same offset in every tuple, and
 * a column is one short loop.  Otherwise all the tuples are walked in step, an
 * attribute at a time, up to the last one wanted.  Unlike a walk of one tuple,
 * that has no branch on a NULL, and no load that waits for the one before.
 */
#include "postgres.h"

#include "access/tupmacs.h"

#include "host/compat.h"
#include "scan/deform.h"
#include "select/vectorized.h"

#define CACHE_LINE 64
#define SHAPE_OFFSET MAXALIGN_DOWN(offsetof(HeapTupleHeaderData, t_infomask2))

typedef struct Attribute
{
	Column *column; /* NULL if not wanted */
	int offset;		/* in a tuple with no NULLs; -1 behind one of variable width */
	int16 length;
	uint8 alignment;
	bool by_value;
} Attribute;

struct Deformer
{
	TupleDesc descriptor;
	int nwalked; /* up to the last that is wanted */
	Attribute attributes[FLEXIBLE_ARRAY_MEMBER];
};

/* Positions count from the start of the page, which is aligned as a tuple's data is. */
typedef struct Walk
{
	Page page;
	int count;
	int fewest_stored;			/* attributes in any tuple */
	uint32 present[BATCH_ROWS]; /* a bit for this attribute, then for the next few */
	uint32 starts[BATCH_ROWS];	/* of this attribute, or 0 if it is absent */
	uint32 ends[BATCH_ROWS];
} Walk;

Deformer *
deformer_create(TupleDesc descriptor)
{
	Deformer *deformer = palloc0(sizeof(Deformer) + descriptor->natts * sizeof(Attribute));
	int offset = 0;

	deformer->descriptor = descriptor;
	for (int i = 0; i < descriptor->natts; i++)
	{
		Form_pg_attribute form = TupleDescAttr(descriptor, i);
		uint8 alignment = att_align_nominal(1, form->attalign);

		offset = offset < 0 || form->attlen < 0 ? -1 : (int) TYPEALIGN(alignment, offset);
		deformer->attributes[i] =
			(Attribute){NULL, offset, form->attlen, alignment, form->attbyval};
		offset += offset < 0 ? 0 : form->attlen;
	}
	return deformer;
}

Column *
deformer_want(Deformer *deformer, AttrNumber number)
{
	Attribute *attribute = &deformer->attributes[number - 1];

	if (attribute->column == NULL)
		attribute->column =
			column_create(TupleDescAttr(deformer->descriptor, number - 1)->atttypid);
	deformer->nwalked = Max(deformer->nwalked, number);
	return attribute->column;
}

static inline HeapTupleHeader
tuple_at(Page page, OffsetNumber offset)
{
	return (HeapTupleHeader) PageGetItem(page, PageGetItemId(page, offset));
}

/* The words that say how many attributes a tuple has, whether any is NULL, and where they start. */
static inline uint64
shape_word(const char *tuple)
{
	uint64 word;

	memcpy(&word, tuple + SHAPE_OFFSET, sizeof(word));
	return word;
}

static inline uint64
shape_mask(void)
{
	union
	{
		HeapTupleHeaderData header;
		char bytes[SHAPE_OFFSET + sizeof(uint64)];
	} mask = {.bytes = {0}};

	mask.header.t_infomask2 = HEAP_NATTS_MASK;
	mask.header.t_infomask = HEAP_HASNULL;
	mask.header.t_hoff = PG_UINT8_MAX;
	return shape_word(mask.bytes);
}

static pg_attribute_always_inline void
fetch_all(Datum *restrict values, const char *first, const uint32 *positions, int count,
		  bool by_value, int length)
{
#pragma GCC unroll 4
	for (int row = 0; row < count; row++)
		values[row] = fetch_att(first + positions[row], by_value, length);
}

static void
fetch_column(const Attribute *attribute, const char *first, const uint32 *positions, int count)
{
	Datum *values = attribute->column->values;

	if (attribute->by_value && attribute->length == 8)
		fetch_all(values, first, positions, count, true, 8);
	else if (attribute->by_value && attribute->length == 4)
		fetch_all(values, first, positions, count, true, 4);
	else
		fetch_all(values, first, positions, count, attribute->by_value, attribute->length);
}

/* Returns false unless all the tuples are laid out alike, with no NULL and no attribute lacking. */
static bool
deform_regular(Deformer *deformer, Page page, const OffsetNumber *offsets, int count, Page upcoming)
{
	HeapTupleHeader first = tuple_at(page, offsets[0]);
	uint64 shape = shape_word((const char *) first);
	int first_length = ItemIdGetLength(PageGetItemId(page, offsets[0]));
	uint64 differences = 0;
	uint32 positions[BATCH_ROWS];

	if ((first->t_infomask & HEAP_HASNULL) || HeapTupleHeaderGetNatts(first) < deformer->nwalked)
		return false;
#pragma GCC unroll 4
	for (int row = 0; row < count; row++)
	{
		Size position = ItemIdGetOffset(PageGetItemId(page, (Size) offsets[row]));

		/* The next page most likely has its tuples in the same places. */
		__builtin_prefetch(upcoming + position + SHAPE_OFFSET);
		differences |= shape_word(page + position) ^ shape;
		positions[row] = position;
	}
	if (differences & shape_mask())
		return false;
	for (int i = 0; i < deformer->nwalked; i++)
	{
		const Attribute *attribute = &deformer->attributes[i];
		int offset = first->t_hoff + attribute->offset;

		if (attribute->column == NULL)
			continue;
		fetch_column(attribute, page + offset, positions, count);

		/* Where tuples are narrow, their headers have brought in every line. */
		for (int row = 0; row < count && first_length > CACHE_LINE; row++)
			__builtin_prefetch(upcoming + positions[row] + offset);
	}
	return true;
}

static void
start_walk(Walk *walk, Page page, const OffsetNumber *offsets, int count)
{
	int fewest_stored = MaxHeapAttributeNumber;

	for (int row = 0; row < count; row++)
	{
		HeapTupleHeader tuple = tuple_at(page, offsets[row]);

		walk->ends[row] = (char *) tuple - page + tuple->t_hoff;
		fewest_stored = Min(fewest_stored, HeapTupleHeaderGetNatts(tuple));
	}
	walk->page = page;
	walk->count = count;
	walk->fewest_stored = fewest_stored;
}

/* Takes the byte of each tuple's bitmap that begins with this attribute. */
static void
read_bitmaps(Walk *walk, const OffsetNumber *offsets, int first)
{
	int count = walk->count;

	for (int row = 0; row < count; row++)
	{
		HeapTupleHeader tuple = tuple_at(walk->page, offsets[row]);
		int stored = Min(Max(HeapTupleHeaderGetNatts(tuple) - first, 0), BITS_PER_BYTE);
		uint32 has_bitmap = -(uint32) ((tuple->t_infomask & HEAP_HASNULL) && stored > 0);
		uint32 bits = tuple->t_bits[(first / BITS_PER_BYTE) & has_bitmap] | ~has_bitmap;

		walk->present[row] = bits & ((1U << stored) - 1);
	}
}

static VECTORIZED void
step_over_fixed(Walk *walk, uint32 length, uint32 alignment)
{
	int count = walk->count;

	for (int row = 0; row < count; row++)
	{
		uint32 present = -(walk->present[row] & 1);
		uint32 start = (walk->ends[row] + alignment - 1) & -alignment;

		walk->starts[row] = start & present;
		walk->ends[row] += (start + length - walk->ends[row]) & present;
		walk->present[row] >>= 1;
	}
}

static void
step_over_variable(Walk *walk, int length, uint32 alignment)
{
	const char *page = walk->page;
	int count = walk->count;

	for (int row = 0; row < count; row++)
	{
		uint32 present = -(walk->present[row] & 1);
		uint32 start = walk->ends[row] & present;
		bool is_short = VARATT_IS_1B(page + start) & !VARATT_IS_1B_E(page + start) & (length == -1);

		if (likely(is_short | !present))
			walk->ends[row] += VARSIZE_1B(page + start) & present;
		else
		{
			/* A TOAST pointer is not aligned.  Its first byte, unlike padding, is not zero. */
			if (length != -1 || page[start] == 0)
				start = TYPEALIGN(alignment, start);
			walk->ends[row] = att_addlength_pointer(start, length, page + start);
		}
		walk->starts[row] = start;
		walk->present[row] >>= 1;
	}
}

static VECTORIZED void
mark_nulls(Column *restrict column, const uint32 *restrict starts, int count)
{
	uint32 lowest = PG_UINT32_MAX;

	for (int row = 0; row < count; row++)
	{
		column->nulls[row] = starts[row] == 0;
		lowest = Min(lowest, starts[row]);
	}
	column->any_null = lowest == 0;
}

/* For the tuples that were written before the column was added. */
static void
fill_missing(Deformer *deformer, const Walk *walk, const OffsetNumber *offsets, int index)
{
	bool isnull;
	Datum value = getmissingattr(deformer->descriptor, index + 1, &isnull);

	for (int row = 0; row < walk->count; row++)
		if (HeapTupleHeaderGetNatts(tuple_at(walk->page, offsets[row])) <= index)
			column_set(deformer->attributes[index].column, row, value, isnull);
}

static pg_attribute_always_inline void
prefetch_range(Page page, int start, int end)
{
	for (int offset = start; offset < end; offset += CACHE_LINE)
		__builtin_prefetch(page + offset);
}

static void
deform_irregular(Deformer *deformer, Page page, const OffsetNumber *offsets, int count,
				 Page upcoming)
{
	int nwalked = deformer->nwalked;
	Walk walk;

	start_walk(&walk, page, offsets, count);
	for (int i = 0; i < nwalked; i++)
	{
		const Attribute *attribute = &deformer->attributes[i];

		/* A share at each step: in one burst, prefetches would stall the processor. */
		prefetch_range(upcoming, BLCKSZ * i / nwalked, BLCKSZ * (i + 1) / nwalked);
		if (i % BITS_PER_BYTE == 0)
			read_bitmaps(&walk, offsets, i);
		if (attribute->length > 0)
			step_over_fixed(&walk, attribute->length, attribute->alignment);
		else
			step_over_variable(&walk, attribute->length, attribute->alignment);
		if (attribute->column == NULL)
			continue;
		fetch_column(attribute, page, walk.starts, count);
		mark_nulls(attribute->column, walk.starts, count);
		if (walk.fewest_stored <= i)
			fill_missing(deformer, &walk, offsets, i);
	}
}

void
deform_page(Deformer *deformer, Page page, const OffsetNumber *offsets, int count, Page upcoming)
{
	prefetch_range(upcoming, 0, ((PageHeader) page)->pd_lower);
	if (deformer->nwalked == 0)
		return;
	for (int i = 0; i < deformer->nwalked; i++)
		if (deformer->attributes[i].column != NULL)
			column_clear_nulls(deformer->attributes[i].column);
	if (deformer->attributes[deformer->nwalked - 1].offset < 0 ||
		!deform_regular(deformer, page, offsets, count, upcoming))
		deform_irregular(deformer, page, offsets, count, upcoming);
}
