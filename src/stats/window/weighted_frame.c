/*
 * weighted_frame.c
 *	  The weighted values of a window frame that grows or slides.
 *
 * Each fraction keeps the cumulative weight up to its latest answer, and walks from
 * there to the next: about as many steps as the weight that came or went is
 * greater than the weights near the answer.
 */
#include "postgres.h"

#include "utils/datum.h"

#include "stats/window/frame.h"
#include "stats/last_run.h"
#include "stats/window/prefix_sum.h"
#include "stats/window/weighted_frame.h"

typedef struct Entry
{
	Datum value; /* the frame's own copy */
	double weight;
} Entry;

struct WeightedFrame
{
	const ValueType *type;
	RankTree tree; /* of pointers to entries */
	ExactSum total;
	uint64 not_whole; /* how many of the weights */
	List *prefixes;	  /* one for each fraction */
};

static Entry *
entry_of(Key item)
{
	return (Entry *) DatumGetPointer((Datum) item);
}

static double
weight_of(Key item)
{
	return entry_of(item)->weight;
}

static int
compare_entries(Key left, Key right, const void *type)
{
	int order = compare_boxed((Key) entry_of(left)->value, (Key) entry_of(right)->value, type);

	if (order != 0)
		return order;
	return (weight_of(left) > weight_of(right)) - (weight_of(left) < weight_of(right));
}

/* A value must be found again, whether or not it has been a key in the meantime. */
static Datum
plain_form(const ValueType *type, Datum value)
{
	Key key;

	if (codec_is_total(type->codec) && value_to_key(type->codec, value, &key))
		return value_from_key(type->codec, key);
	return flat_value(value, type->length);
}

void
weighted_frame_add(WeightedFrame *frame, Datum value, double weight)
{
	const ValueType *type = frame->type;
	Entry *entry = MemoryContextAlloc(frame->tree.context, sizeof(Entry));
	ListCell *cell;

	*entry = (Entry){type->by_value ? plain_form(type, value)
									: keep_value(value, type->length, frame->tree.context),
					 weight};
	foreach (cell, frame->prefixes)
		prefix_sum_will_insert(lfirst(cell), (Key) PointerGetDatum(entry));
	rank_tree_insert(&frame->tree, (Key) PointerGetDatum(entry));
	exact_sum_add(&frame->total, weight);
	frame->not_whole += !is_whole(weight);
}

WeightedFrame *
weighted_frame_create(WeightedValues *values, MemoryContext context)
{
	WeightedFrame *frame = MemoryContextAlloc(context, sizeof(WeightedFrame));
	WeightedScan scan;

	*frame = (WeightedFrame){values->type, {context, compare_entries, values->type->boxed}};
	exact_sum_init(&frame->total);
	for (weighted_scan_open(&scan, values); weighted_scan_next(&scan);)
		weighted_frame_add(frame, scan.value, scan.weight);
	weighted_scan_close(&scan);
	weighted_clear(values);
	return frame;
}

bool
weighted_frame_remove(WeightedFrame *frame, Datum value, double weight)
{
	Entry wanted = {plain_form(frame->type, value), weight};
	ListCell *cell;
	Key removed;

	foreach (cell, frame->prefixes)
		prefix_sum_will_remove(lfirst(cell), (Key) PointerGetDatum(&wanted));
	if (!rank_tree_remove(&frame->tree, (Key) PointerGetDatum(&wanted), &removed))
		return false;
	exact_sum_add(&frame->total, -weight);
	Assert(is_whole(weight) || frame->not_whole > 0);
	frame->not_whole -= !is_whole(weight);
	if (!frame->type->by_value)
		pfree(DatumGetPointer(entry_of(removed)->value));
	pfree(entry_of(removed));
	return true;
}

/* A new one starts where that of the fraction before it stands. */
static PrefixSum *
prefix_for(WeightedFrame *frame, int fraction)
{
	if (fraction == list_length(frame->prefixes))
	{
		MemoryContext caller = MemoryContextSwitchTo(frame->tree.context);
		PrefixSum *prefix = palloc(sizeof(PrefixSum));

		if (fraction == 0)
			prefix_sum_init(prefix, &frame->tree, weight_of, 1);
		else
			*prefix = *(PrefixSum *) llast(frame->prefixes);
		frame->prefixes = lappend(frame->prefixes, prefix);
		MemoryContextSwitchTo(caller);
	}
	return list_nth(frame->prefixes, fraction);
}

/* The first rank at which the cumulative weight reaches a threshold that is at most the total. */
static uint64
seek_threshold(PrefixSum *prefix, double threshold)
{
	while (prefix->rank > 0 && exact_sum_round(&prefix->sum) >= threshold)
		prefix_sum_move(prefix, prefix->rank - 1);
	do
		prefix_sum_move(prefix, prefix->rank + 1);
	while (exact_sum_round(&prefix->sum) < threshold);
	return prefix->rank;
}

static void
fetch_from_frame(const Ranked *ranked, const uint64 *fractions, Size count, Datum *values)
{
	WeightedFrame *frame = ranked->holder;
	double total = checked_total(exact_sum_round(&frame->total));

	for (Size i = 0; i < count; i++)
	{
		double threshold =
			weight_threshold(rank_as_fraction(fractions[i]), total, frame->not_whole == 0);
		uint64 rank = seek_threshold(prefix_for(frame, (int) i), threshold);

		values[i] = datumCopy(entry_of(rank_tree_get(&frame->tree, rank))->value,
							  frame->type->by_value, frame->type->length);
	}
	record_run((Run){.devices = RAN_ON_CPU, .method = "rank tree", .rows = ranked->count});
}

Ranked
ranked_weighted_frame(WeightedFrame *frame)
{
	return (Ranked){frame->type, frame->tree.count, frame, fetch_from_frame};
}
