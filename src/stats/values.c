/*
 * values.c
 *	  The non-null values of one group, as keys or boxed.
 *
 * Boxed values are records of the same list that holds keys, and so they spill
 * and travel as keys do.
 */
#include "postgres.h"

#include "fmgr.h"
#include "libpq/pqformat.h"
#include "miscadmin.h"

#include "stats/boxed_record.h"
#include "stats/values.h"
#include "store/handover.h"

static void
add_record(Values *values, MemoryContext context, Datum value)
{
	add_boxed_record(&values->list, context, values->type, value, 0);
	values->nboxed++;
}

void
values_box_keys(Values *values, MemoryContext context, Values *keyed)
{
	ValueScan scan;
	Datum key;

	value_scan_open(&scan, keyed);
	while (value_scan_next(&scan, &key))
	{
		Datum value = value_from_key(keyed->type->codec, (Key) key);

		add_record(values, context, value);
		pfree(DatumGetPointer(value));
	}
	value_scan_close(&scan);
	key_list_clear(&keyed->list);
}

/* The old list is in the context, not on the stack, since its store outlives an error here. */
static void
become_boxed(Values *values, MemoryContext context)
{
	Values *keyed;

	if (values_are_boxed(values))
		return;
	keyed = MemoryContextAlloc(context, sizeof(Values));
	keyed->type = values->type;
	key_list_move(&keyed->list, &values->list);
	values->type = values->type->boxed;
	values_box_keys(values, context, keyed);
	pfree(keyed);
}

void
values_add_boxed(Values *values, MemoryContext context, Datum value)
{
	become_boxed(values, context);
	add_record(values, context, value);
}

void
values_export(Values *values, StringInfo message, MemoryContext holder)
{
	pq_sendint32(message, values->type->codec);
	pq_sendint64(message, values->nboxed);
	key_list_export(&values->list, message, holder);
}

void
values_import(Values *values, MemoryContext context, StringInfo message, MemoryContext holder)
{
	ValueType sent_type = {.codec = (Codec) pq_getmsgint(message, sizeof(int32))};
	uint64 nboxed = pq_getmsgint64(message);
	Values *keyed;

	if (sent_type.codec == CODEC_BOXED)
		become_boxed(values, context);
	if (sent_type.codec == values->type->codec)
	{
		key_list_import(&values->list, context, message, values_are_boxed(values), holder);
		values->nboxed += nboxed;
		return;
	}
	keyed = MemoryContextAlloc(context, sizeof(Values));
	values_init(keyed, &sent_type);
	key_list_import(&keyed->list, context, message, false, holder);
	values_box_keys(values, context, keyed);
	pfree(keyed);
}

void
value_scan_open(ValueScan *scan, Values *values)
{
	list_reader_open(&scan->list_reader, &values->list, values->type->format);
	scan->type = values->type;
	scan->run.count = 0;
}

bool
value_scan_next(ValueScan *scan, Datum *item)
{
	KeyReader *reader = &scan->list_reader.reader;
	Size words = 1;

	CHECK_FOR_INTERRUPTS();
	while (scan->run.count == 0)
		if (!reader->next(reader, &scan->run))
			return false;
	if (scan->type->codec != CODEC_BOXED)
		*item = (Datum) scan->run.keys[0];
	else
		words = read_boxed_record(scan->type, scan->run.keys, item);
	scan->run.keys += words;
	scan->run.count -= words;
	return true;
}

void
value_scan_close(ValueScan *scan)
{
	list_reader_close(&scan->list_reader);
}
