/*
 * frame.c
 *	  The values of a window frame that grows or slides.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"
#include "utils/datum.h"

#include "stats/window/frame.h"
#include "stats/last_run.h"
#include "stats/window/prefix_sum.h"
#include "select/measures.h"

struct Frame
{
	const ValueType *type;
	RankTree tree;	 /* of keys, or of boxed values that the frame owns */
	PrefixSum *ends; /* once frame_sum has been called, a pair for each part of a value */
	int nends;
};

/* Equal values may differ, as 1.0 and 1.00 do, and the one that leaves must be the right one. */
int
compare_boxed(Key left, Key right, const void *argument)
{
	const ValueType *type = argument;
	int order = compare_values(type, (Datum) left, (Datum) right);
	Size left_bytes;
	Size right_bytes;

	if (order != 0)
		return order;
	if (type->by_value)
		return (left > right) - (left < right);
	left_bytes = datumGetSize((Datum) left, false, type->length);
	right_bytes = datumGetSize((Datum) right, false, type->length);
	if (left_bytes != right_bytes)
		return left_bytes < right_bytes ? -1 : 1;
	return memcmp(DatumGetPointer((Datum) left), DatumGetPointer((Datum) right), left_bytes);
}

static void
start_tree(Frame *frame, const ValueType *type, MemoryContext context)
{
	frame->type = type;
	frame->tree = (RankTree){.context = context,
							 .compare = type->codec == CODEC_BOXED ? compare_boxed : NULL,
							 .argument = type};
}

static void
insert_boxed(Frame *frame, Datum value)
{
	Datum copy =
		frame->type->by_value ? value : keep_value(value, frame->type->length, frame->tree.context);

	rank_tree_insert(&frame->tree, (Key) copy);
}

static void
become_boxed(Frame *frame)
{
	Frame keyed = *frame;
	Key key;

	start_tree(frame, keyed.type->boxed, keyed.tree.context);
	while (keyed.tree.count > 0 &&
		   rank_tree_remove(&keyed.tree, rank_tree_get(&keyed.tree, 1), &key))
	{
		Datum value = value_from_key(keyed.type->codec, key);

		CHECK_FOR_INTERRUPTS();
		insert_boxed(frame, value);
		pfree(DatumGetPointer(value));
	}
}

Frame *
frame_create(Values *values, MemoryContext context)
{
	Frame *frame = MemoryContextAllocZero(context, sizeof(Frame));
	ValueScan scan;
	Datum item;

	start_tree(frame, values->type, context);
	value_scan_open(&scan, values);
	while (value_scan_next(&scan, &item))
	{
		if (values_are_boxed(values))
			insert_boxed(frame, item);
		else
			rank_tree_insert(&frame->tree, (Key) item);
	}
	value_scan_close(&scan);
	key_list_clear(&values->list);
	values->nboxed = 0;
	return frame;
}

void
frame_add(Frame *frame, Datum value)
{
	Key key;

	if (value_to_key(frame->type->codec, value, &key))
	{
		for (int i = 0; i < frame->nends; i++)
			prefix_sum_will_insert(&frame->ends[i], key);
		rank_tree_insert(&frame->tree, key);
		return;
	}
	if (frame->type->codec != CODEC_BOXED)
		become_boxed(frame);
	insert_boxed(frame, value);
}

bool
frame_remove(Frame *frame, Datum value)
{
	const ValueType *type = frame->type;
	Key item;

	if (type->codec != CODEC_BOXED)
	{
		if (!value_to_key(type->codec, value, &item))
			return false;
		for (int i = 0; i < frame->nends; i++)
			prefix_sum_will_remove(&frame->ends[i], item);
		return rank_tree_remove(&frame->tree, item, &item);
	}
	if (!rank_tree_remove(&frame->tree, (Key) flat_value(value, type->length), &item))
		return false;
	if (!type->by_value)
		pfree(DatumGetPointer((Datum) item));
	return true;
}

static void
fetch_from_frame(const Ranked *ranked, const uint64 *ranks, Size nranks, Datum *values)
{
	const Frame *frame = ranked->holder;
	const ValueType *type = frame->type;

	for (Size i = 0; i < nranks; i++)
	{
		Key item = rank_tree_get(&frame->tree, ranks[i]);

		CHECK_FOR_INTERRUPTS();
		values[i] = type->codec == CODEC_BOXED
						? datumCopy((Datum) item, type->by_value, type->length)
						: value_from_key(type->codec, item);
	}
	record_run((Run){.devices = RAN_ON_CPU, .method = "rank tree", .rows = ranked->count});
}

Ranked
ranked_frame(Frame *frame)
{
	return (Ranked){frame->type, frame->tree.count, frame, fetch_from_frame, HOLDS_FRAME};
}

const RankTree *
frame_tree(const Frame *frame)
{
	return &frame->tree;
}

/* A value that is not finite is in both prefixes or in neither. */
static double
finite_term(Key key)
{
	return isfinite(key_to_double(key)) ? key_to_double(key) : 0;
}

static void
start_ends(Frame *frame)
{
	bool in_halves = frame->type->codec == CODEC_INT64;

	frame->nends = in_halves ? 4 : 2;
	frame->ends = MemoryContextAlloc(frame->tree.context, frame->nends * sizeof(PrefixSum));
	for (int i = 0; i < frame->nends; i++)
		prefix_sum_init(&frame->ends[i], &frame->tree,
						!in_halves ? finite_term
						: i < 2	   ? upper_half
								   : lower_half,
						i % 2 == 0 ? -1 : 1);
}

void
frame_sum(Frame *frame, uint64 first, uint64 last, ExactSum *sum)
{
	if (frame->ends == NULL)
		start_ends(frame);
	for (int i = 0; i < frame->nends; i++)
	{
		prefix_sum_move(&frame->ends[i], i % 2 == 0 ? first - 1 : last);
		exact_sum_merge(sum, &frame->ends[i].sum);
	}
}
