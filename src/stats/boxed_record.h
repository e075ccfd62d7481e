/*
 * boxed_record.h
 *	  A value that has no key, as a record of a list: its bytes, padded to whole words.
 *
 * As in tuplesort_putdatum(), a value stays compressed, or a pointer into a TOAST table.  So a
 * record means something only in its own database and under its query's snapshot.
 */
#ifndef CPSELECT_BOXED_RECORD_H
#define CPSELECT_BOXED_RECORD_H

#include "utils/datum.h"

#include "store/key_list.h"
#include "value/value_type.h"

static inline bool
is_stored_form(const char *varlena)
{
	return VARATT_IS_COMPRESSED(varlena) || VARATT_IS_EXTERNAL_ONDISK(varlena);
}

/* Returns the record, whose first `header` words are left for the caller to fill at once. */
static inline Key *
add_boxed_record(KeyList *list, MemoryContext context, const ValueType *type, Datum value,
				 Size header)
{
	Datum flat = type->length == -1 && is_stored_form(DatumGetPointer(value))
					 ? value
					 : flat_value(value, type->length);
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
