/*
 * values.h
 *	  The non-null values of one group, as keys or boxed.
 */
#ifndef CPSELECT_VALUES_H
#define CPSELECT_VALUES_H

#include "lib/stringinfo.h"

#include "value/value_type.h"
#include "store/list_reader.h"

/* Like its list, it must not move. */
typedef struct Values
{
	KeyList list;
	const ValueType *type; /* becomes its boxed twin if a value has no key */
	uint64 nboxed;
	Key first_key;
} Values;

static inline void
values_init(Values *values, const ValueType *type)
{
	key_list_init(&values->list, &values->first_key, 1);
	values->type = type;
	values->nboxed = 0;
}

static inline bool
values_are_boxed(const Values *values)
{
	return values->type->codec == CODEC_BOXED;
}

static inline uint64
values_count(const Values *values)
{
	return values_are_boxed(values) ? values->nboxed : key_list_count(&values->list);
}

extern void values_add_boxed(Values *values, MemoryContext context, Datum value);

static inline void
values_add(Values *values, MemoryContext context, Datum value)
{
	Key key;

	if (likely(value_to_key(values->type->codec, value, &key)))
		key_list_append(&values->list, context, key);
	else
		values_add_boxed(values, context, value);
}

/* Adds keys to boxed values, and frees their list. */
extern void values_box_keys(Values *values, MemoryContext context, Values *keyed);

/* See handover.h. */
extern void values_export(Values *values, StringInfo message, MemoryContext holder);
extern void values_import(Values *values, MemoryContext context, StringInfo message,
						  MemoryContext holder);

typedef struct ValueScan
{
	ListReader list_reader;
	const ValueType *type;
	KeyRun run;
} ValueScan;

/* Each item is a key, or a boxed value.  If the list has spilled, that lasts until the next. */
extern void value_scan_open(ValueScan *scan, Values *values);
extern bool value_scan_next(ValueScan *scan, Datum *item);
extern void value_scan_close(ValueScan *scan);

#endif
