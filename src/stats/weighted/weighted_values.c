/*
 * weighted_values.c
 *	  The values of one group that have a positive weight, each with that weight.
 *
 * They are records of the lists that also hold keys, and so spill and travel as keys do.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "miscadmin.h"
#include "utils/float.h"

#include "stats/boxed_record.h"
#include "stats/weighted/weighted_values.h"
#include "store/handover.h"

void
report_bad_weight(double weight)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("weight %s is negative or not finite", float8out_internal(weight))));
}

double
checked_total(double total)
{
	if (isinf(total))
		ereport(ERROR, (errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
						errmsg("the sum of the weights is out of range for type double precision"),
						errhint("Divide the weights by a constant.")));
	return total;
}

uint64
weighted_bytes(const WeightedValues *values)
{
	return sizeof(Key) * (key_list_count(&values->pairs) +
						  (values->boxed != NULL ? key_list_count(&values->boxed->list) : 0));
}

uint64
weighted_spilled_bytes(const WeightedValues *values)
{
	return sizeof(Key) * (key_list_spilled(&values->pairs) +
						  (values->boxed != NULL ? key_list_spilled(&values->boxed->list) : 0));
}

static BoxedRecords *
boxed_records(WeightedValues *values, MemoryContext context)
{
	if (values->boxed == NULL)
		values->boxed = MemoryContextAllocZero(context, sizeof(BoxedRecords));
	return values->boxed;
}

void
weighted_add(WeightedValues *values, MemoryContext context, Datum value, double weight)
{
	Key key;

	if (likely(value_to_key(values->type->codec, value, &key)))
	{
		weighted_add_pair(values, context, make_pair(key, weight));
		return;
	}
	memcpy(add_boxed_record(&boxed_records(values, context)->list, context, values->type, value, 1),
		   &weight, sizeof(weight));
	values->boxed->count++;
}

void
weighted_spill_if_over(WeightedValues *values, Size bytes)
{
	key_list_spill_if_over(&values->pairs, values->boxed != NULL ? bytes / 2 : bytes);
	if (values->boxed != NULL)
		key_list_spill_if_over(&values->boxed->list, bytes / 2);
}

void
weighted_clear(WeightedValues *values)
{
	key_list_clear(&values->pairs);
	if (values->boxed == NULL)
		return;
	key_list_clear(&values->boxed->list);
	pfree(values->boxed);
	values->boxed = NULL;
}

void
weighted_export(WeightedValues *values, StringInfo message, MemoryContext holder)
{
	key_list_export(&values->pairs, message, holder);
	pq_sendbyte(message, values->boxed != NULL);
	if (values->boxed == NULL)
		return;
	key_list_export(&values->boxed->list, message, holder);
	pq_sendint64(message, values->boxed->count);
}

void
weighted_import(WeightedValues *values, MemoryContext context, StringInfo message,
				MemoryContext holder)
{
	key_list_import(&values->pairs, context, message, true, holder);
	if (!pq_getmsgbyte(message))
		return;
	key_list_import(&boxed_records(values, context)->list, context, message, true, holder);
	values->boxed->count += pq_getmsgint64(message);
}

void
open_pairs(PairScan *scan, WeightedValues *values)
{
	list_reader_open(&scan->reader, &values->pairs, KEY_INT64);
}

bool
next_pairs(PairScan *scan)
{
	KeyRun run;

	if (!scan->reader.reader.next(&scan->reader.reader, &run))
	{
		list_reader_close(&scan->reader);
		return false;
	}
	scan->pairs = (const Pair *) run.keys;
	scan->count = run.count / PAIR_WORDS;
	return true;
}

void
weighted_scan_open(WeightedScan *scan, WeightedValues *values)
{
	*scan = (WeightedScan){.values = values};
	list_reader_open(&scan->reader, &values->pairs, KEY_INT64);
}

static bool
fill_run(WeightedScan *scan)
{
	while (scan->run.count == 0)
	{
		if (scan->reader.reader.next(&scan->reader.reader, &scan->run))
			continue;
		if (scan->in_boxed || scan->values->boxed == NULL)
			return false;
		list_reader_close(&scan->reader);
		list_reader_open(&scan->reader, &scan->values->boxed->list, KEY_INT64);
		scan->in_boxed = true;
	}
	return true;
}

static void
forget_decoded(WeightedScan *scan)
{
	if (scan->decoded != NULL)
		pfree(scan->decoded);
	scan->decoded = NULL;
}

bool
weighted_scan_next(WeightedScan *scan)
{
	const ValueType *type = scan->values->type;
	Size words = PAIR_WORDS;
	const Pair *pair;

	CHECK_FOR_INTERRUPTS();
	forget_decoded(scan);
	if (!fill_run(scan))
		return false;
	pair = (const Pair *) scan->run.keys;
	scan->weight = pair_weight(pair);
	if (scan->in_boxed)
		words = 1 + read_boxed_record(type, &pair->key, &scan->value);
	else
	{
		scan->value = value_from_key(type->codec, pair->key);
		scan->decoded = type->by_value ? NULL : DatumGetPointer(scan->value);
	}
	scan->run.keys += words;
	scan->run.count -= words;
	return true;
}

void
weighted_scan_close(WeightedScan *scan)
{
	forget_decoded(scan);
	list_reader_close(&scan->reader);
}

bool
has_only_whole_weights(WeightedValues *values)
{
	bool all_whole = true;
	WeightedScan rows;
	PairScan scan;

	if (values->boxed != NULL)
	{
		for (weighted_scan_open(&rows, values); all_whole && weighted_scan_next(&rows);)
			all_whole = is_whole(rows.weight);
		weighted_scan_close(&rows);
		return all_whole;
	}
	for (open_pairs(&scan, values); next_pairs(&scan);)
	{
		for (Size i = 0; i < scan.count; i++)
			all_whole &= is_whole(pair_weight(&scan.pairs[i]));
		if (!all_whole)
		{
			list_reader_close(&scan.reader);
			break;
		}
	}
	return all_whole;
}
