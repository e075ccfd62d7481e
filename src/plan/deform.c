/*
 * deform.c
 *	  Taking some columns out of the tuples of a heap page.
 *
 * Most often each wanted attribute lies at the same offset in every tuple, and
 * a column is one short loop.  Otherwise each tuple is walked, as
 * heap_deform_tuple does, but only up to the last attribute wanted.
 */
#include "postgres.h"

#include "access/tupmacs.h"

#include "host/compat.h"
#include "plan/deform.h"

#define CACHE_LINE 64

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

/* Prefetches are spread over the rows: in one burst they would stall the processor. */
static inline int
prefetch_stride(int count)
{
	return (BLCKSZ / CACHE_LINE + count - 1) / count * CACHE_LINE;
}

static pg_attribute_always_inline void
prefetch_for_row(Page upcoming, int row, int stride)
{
	for (int offset = row * stride; offset < Min((row + 1) * stride, BLCKSZ); offset += CACHE_LINE)
		__builtin_prefetch(upcoming + offset, 0, 0);
}

static pg_attribute_always_inline void
fetch_all(Datum *restrict values, const char *const *data, int count, int offset, bool by_value,
		  int length)
{
#pragma GCC unroll 4
	for (int row = 0; row < count; row++)
		values[row] = fetch_att(data[row] + offset, by_value, length);
}

static void
fetch_column(const Attribute *attribute, const char *const *data, int count)
{
	Datum *values = attribute->column->values;

	if (attribute->by_value && attribute->length == 8)
		fetch_all(values, data, count, attribute->offset, true, 8);
	else if (attribute->by_value && attribute->length == 4)
		fetch_all(values, data, count, attribute->offset, true, 4);
	else
		fetch_all(values, data, count, attribute->offset, attribute->by_value, attribute->length);
}

/* Returns false if some tuple has a NULL or lacks an attribute. */
static bool
deform_regular(Deformer *deformer, Page page, const OffsetNumber *offsets, int count, Page upcoming)
{
	const char *data[BATCH_ROWS];
	int nwalked = deformer->nwalked;
	int stride = prefetch_stride(count);
	int flags = 0;
	int shortfall = 0;

#pragma GCC unroll 4
	for (int row = 0; row < count; row++)
	{
		HeapTupleHeader tuple = tuple_at(page, offsets[row]);

		prefetch_for_row(upcoming, row, stride);
		flags |= tuple->t_infomask;
		shortfall |= HeapTupleHeaderGetNatts(tuple) - nwalked;
		data[row] = (const char *) tuple + tuple->t_hoff;
	}
	if ((flags & HEAP_HASNULL) || shortfall < 0)
		return false;
	for (int i = 0; i < nwalked; i++)
		if (deformer->attributes[i].column != NULL)
			fetch_column(&deformer->attributes[i], data, count);
	return true;
}

static inline void
deform_tuple(Deformer *deformer, HeapTupleHeader tuple, int row)
{
	int stored = Min(HeapTupleHeaderGetNatts(tuple), deformer->nwalked);
	bool has_nulls = tuple->t_infomask & HEAP_HASNULL;
	const char *data = (const char *) tuple + tuple->t_hoff;
	uintptr_t offset = 0;

	for (int i = 0; i < stored; i++)
	{
		const Attribute attribute = deformer->attributes[i];

		if (has_nulls && att_isnull(i, tuple->t_bits))
		{
			if (attribute.column != NULL)
				column_set(attribute.column, row, (Datum) 0, true);
			continue;
		}

		/* A short varlena is not aligned.  Its first byte, unlike padding, is not zero. */
		if (attribute.length != -1 || data[offset] == 0)
			offset = TYPEALIGN(attribute.alignment, offset);
		if (attribute.column != NULL)
			attribute.column->values[row] =
				fetch_att(data + offset, attribute.by_value, attribute.length);
		offset = att_addlength_pointer(offset, attribute.length, data + offset);
	}

	/* Columns added since the tuple was written */
	for (int i = stored; i < deformer->nwalked; i++)
		if (deformer->attributes[i].column != NULL)
		{
			bool isnull;
			Datum value = getmissingattr(deformer->descriptor, i + 1, &isnull);

			column_set(deformer->attributes[i].column, row, value, isnull);
		}
}

void
deform_page(Deformer *deformer, Page page, const OffsetNumber *offsets, int count, Page upcoming)
{
	int stride = prefetch_stride(count);

	if (deformer->nwalked == 0)
		return;
	for (int i = 0; i < deformer->nwalked; i++)
		if (deformer->attributes[i].column != NULL)
			column_clear_nulls(deformer->attributes[i].column);
	if (deformer->attributes[deformer->nwalked - 1].offset >= 0 &&
		deform_regular(deformer, page, offsets, count, upcoming))
		return;
	for (int row = 0; row < count; row++)
	{
		prefetch_for_row(upcoming, row, stride);
		deform_tuple(deformer, tuple_at(page, offsets[row]), row);
	}
}
