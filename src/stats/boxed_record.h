/*
 * boxed_record.h
 *	  A value that has no key, as a record of a list: its bytes, padded to whole words.
 */
#ifndef CPSELECT_BOXED_RECORD_H
#define CPSELECT_BOXED_RECORD_H

#include "utils/datum.h"

#include "store/key_list.h"
#include "value/value_type.h"

/* Returns the record, whose first `header` words are left for the caller to fill at once. */
static inline Key *
add_boxed_record(KeyList *list, MemoryContext context, const ValueType *type, Datum value,
				 Size header)
{
	Datum flat = flat_value(value, type->length);
	Size bytes = type->by_value ? sizeof(Datum) : datumGetSize(flat, false, type->length);
	Key *record = key_list_add_record(list, context, header + words_for(bytes));

	record[header + words_for(bytes) - 1] = 0;
	memcpy(record + header, type->by_value ? (const char *) &flat : DatumGetPointer(flat), bytes);
	if (flat != value)
		pfree(DatumGetPointer(flat));
	return record;
}

/* From behind the header.  Returns the number of words that the value takes. */
static inline Size
read_boxed_record(const ValueType *type, const Key *words, Datum *value)
{
	*value = type->by_value ? (Datum) words[0] : PointerGetDatum(words);
	return type->by_value ? 1 : words_for(datumGetSize(*value, false, type->length));
}

#endif
