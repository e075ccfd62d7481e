/*
 * indexed_keys.c
 *	  Values of a group that stay in column indexes, as the segments of its list.
 *
 * VACUUM may replace a segment between two passes.  The blocks that were usable have the
 * same rows for our snapshot as they had, so those are then read from the heap.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_class.h"
#include "libpq/pqformat.h"
#include "nodes/nodeFuncs.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "host/trees.h"
#include "scan/column/index_keys.h"
#include "scan/heap/heap_feeds.h"
#include "scan/column/indexed_keys.h"
#include "select/vectorized.h"

/* Where a segment is.  It means the same in every process of a query. */
typedef struct Place
{
	Oid index;
	AttrNumber column;
	Codec codec;	/* the column's */
	bool to_double; /* each value is cast to float8 */
	RangeCopy copy;
	uint32 keys;
} Place;

typedef struct IndexedKeys
{
	KeySegments base;
	Place *places;
	Size capacity;
	Snapshot snapshot;

	/* For the column that was read last */
	MemoryContext open_context;
	const Place *open;
	Relation index;
	Relation heap;
	IndexKeys *keys;
	TupleFeed *heap_feed;
	Vector *vector;
} IndexedKeys;

/* Stands between a segment and its visitor. */
typedef struct Relay
{
	const Place *place;
	KeyVisitor visit;
	void *state;
	uint64 seen;
} Relay;

/* Numerics would gain nothing: the cast is dear, and each pass would repeat it. */
static bool
is_cast_to_double(const Expr *expression)
{
	Oid function = IsA(expression, FuncExpr) ? ((FuncExpr *) expression)->funcid : InvalidOid;

	return function == F_FLOAT8_INT2 || function == F_FLOAT8_INT4 || function == F_FLOAT8_INT8 ||
		   function == F_FLOAT8_FLOAT4;
}

Var *
column_with_keys(Expr *expression)
{
	Var *column;
	Codec codec;

	if (is_cast_to_double(expression))
		expression = linitial(((FuncExpr *) expression)->args);
	codec = codec_of(getBaseType(exprType((Node *) expression)));
	column = as_column(expression);
	return column != NULL && codec != CODEC_BOXED && codec == codec_of(getBaseType(column->vartype))
			   ? column
			   : NULL;
}

static VECTORIZED void
cast_keys(Codec codec, const Key *keys, Size count, Key *doubles)
{
	if (codec == CODEC_FLOAT32)
		for (Size i = 0; i < count; i++)
			doubles[i] = key_from_double(key_to_float(keys[i]));
	else if (codec == CODEC_INT64)
		for (Size i = 0; i < count; i++)
			doubles[i] = key_from_double((double) keys[i]);
	else
		for (Size i = 0; i < count; i++)
			doubles[i] = key_from_double((int32) keys[i]);
}

static void
close_column(KeySegments *base)
{
	IndexedKeys *indexed = (IndexedKeys *) base;

	if (indexed->open == NULL)
		return;
	indexed->open = NULL;
	index_close(indexed->index, NoLock);
	table_close(indexed->heap, NoLock);
	MemoryContextReset(indexed->open_context);
}

static void
open_column(IndexedKeys *indexed, const Place *place)
{
	MemoryContext caller;

	if (indexed->open != NULL && indexed->open->index == place->index &&
		indexed->open->column == place->column)
		return;
	close_column(&indexed->base);
	caller = MemoryContextSwitchTo(indexed->open_context);
	indexed->index = index_open(place->index, AccessShareLock);
	indexed->heap = table_open(indexed->index->rd_index->indrelid, AccessShareLock);
	indexed->keys = index_keys_create(
		index_reader_open(indexed->heap, indexed->index, indexed->snapshot), place->column);
	indexed->heap_feed = NULL;
	indexed->open = place;
	MemoryContextSwitchTo(caller);
}

/* No visitor gets more keys than were counted, since it may have room for no more. */
static void
relay_keys(void *state, const Key *keys, size_t count)
{
	Relay *relay = state;
	Key doubles[BATCH_ROWS];

	relay->seen += count;
	if (relay->seen > relay->place->keys)
		return;
	if (!relay->place->to_double)
	{
		relay->visit(relay->state, keys, count);
		return;
	}
	for (Size done = 0; done < count; done += BATCH_ROWS)
	{
		Size part = Min(count - done, (Size) BATCH_ROWS);

		cast_keys(relay->place->codec, keys + done, part, doubles);
		relay->visit(relay->state, doubles, part);
	}
}

static void
relay_vector(Relay *relay, const Vector *vector, Rows rows)
{
	Key keys[BATCH_ROWS];
	Size count = 0;

	foreach_row (row, rows)
		count += !vector->nulls[row] &&
				 value_to_key(relay->place->codec, vector_datum(vector, row), &keys[count]);
	relay_keys(relay, keys, count);
}

static void
visit_heap(IndexedKeys *indexed, Relay *relay, BlockSet blocks)
{
	AttrNumber column = relay->place->column;
	MemoryContext caller = MemoryContextSwitchTo(indexed->open_context);
	MemoryContext scratch =
		AllocSetContextCreate(indexed->open_context, "cpselect batch", ALLOCSET_DEFAULT_SIZES);
	Feed *feed;

	if (indexed->heap_feed == NULL)
	{
		indexed->heap_feed = block_feed_create(indexed->heap, indexed->snapshot);
		indexed->vector = indexed->heap_feed->feed.want(
			&indexed->heap_feed->feed, column,
			TupleDescAttr(RelationGetDescr(indexed->heap), column - 1)->atttypid);
	}
	feed = &indexed->heap_feed->feed;
	block_feed_open(indexed->heap_feed, relay->place->copy.range, blocks, NULL);
	MemoryContextSwitchTo(scratch);
	for (int count; (count = feed->next(feed)) > 0; MemoryContextReset(scratch))
	{
		Rows rows = row_range(0, count);

		feed->start(feed, rows);
		feed->load(feed, column, rows);
		relay_vector(relay, indexed->vector, rows);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
}

static void
visit_segment(KeySegments *base, size_t segment, KeyVisitor visit, void *state)
{
	IndexedKeys *indexed = (IndexedKeys *) base;
	const Place *place = &indexed->places[segment];
	Relay relay = {place, visit, state};
	BlockSet unread;

	open_column(indexed, place);
	if (!index_keys_visit(indexed->keys, &place->copy, relay_keys, &relay, &unread))
		visit_heap(indexed, &relay, unread);
	if (relay.seen != place->keys)
		fail_as_damaged(indexed->index);
}

static bool
locate_segment(KeySegments *base, size_t segment, KeySpans *spans)
{
	IndexedKeys *indexed = (IndexedKeys *) base;

	open_column(indexed, &indexed->places[segment]);
	return index_keys_locate(indexed->keys, &indexed->places[segment].copy, spans);
}

static bool
visit_stored(KeySegments *base, size_t segment, KeyVisitor visit, void *state)
{
	IndexedKeys *indexed = (IndexedKeys *) base;
	Place whole = indexed->places[segment];
	BlockSet unread;

	open_column(indexed, &indexed->places[segment]);
	whole.copy.usable = block_set_full();
	return index_keys_count(indexed->keys, &whole.copy, &whole.keys) &&
		   index_keys_visit(indexed->keys, &whole.copy, relay_keys, &(Relay){&whole, visit, state},
							&unread);
}

typedef struct Picker
{
	const uint32 *positions;
	Key *sample;
	Size left;
	uint64 passed;
} Picker;

static void
pick_from_run(void *state, const Key *keys, size_t count)
{
	Picker *picker = state;

	for (; picker->left > 0 && *picker->positions - picker->passed < count; picker->left--)
		*picker->sample++ = keys[*picker->positions++ - picker->passed];
	picker->passed += count;
}

static void
pick_in_segment(IndexedKeys *indexed, size_t segment, uint64 start, Key *sample, Size count)
{
	const Place *place = &indexed->places[segment];
	uint32 *positions = palloc(count * sizeof(uint32));

	for (Size i = 0; i < count; i++)
		positions[i] = (uint32) (sample[i] - start);
	open_column(indexed, place);
	if (!index_keys_sample(indexed->keys, &place->copy, positions, (int) count, sample))
		visit_segment(&indexed->base, segment, pick_from_run, &(Picker){positions, sample, count});
	else if (place->to_double)
		cast_keys(place->codec, sample, count, sample);
	pfree(positions);
}

static void
pick_keys(KeySegments *base, Key *positions, size_t count)
{
	uint64 start = 0;
	Size first = 0;

	for (Size segment = 0; segment < base->nsegments; start += base->segments[segment++].count)
	{
		Size end = first;

		while (end < count && (uint64) positions[end] - start < base->segments[segment].count)
			end++;
		if (end > first)
			pick_in_segment((IndexedKeys *) base, segment, start, positions + first, end - first);
		first = end;
	}
}

static IndexedKeys *
indexed_keys_of(Values *values, MemoryContext context, Snapshot snapshot)
{
	KeySegments **segments = key_list_segments(&values->list, context);
	IndexedKeys *indexed = (IndexedKeys *) *segments;

	if (indexed != NULL)
		return indexed;
	indexed = MemoryContextAlloc(context, sizeof(IndexedKeys));
	*indexed = (IndexedKeys){
		.base = {.segments = MemoryContextAlloc(context, sizeof(KeySegment)),
				 .visit = visit_segment,
				 .pick = pick_keys,
				 .locate = locate_segment,
				 .visit_stored = visit_stored,
				 .close = close_column},
		.places = MemoryContextAlloc(context, sizeof(Place)),
		.capacity = 1,
		.snapshot = snapshot,
		.open_context = AllocSetContextCreate(context, "cpselect segments", ALLOCSET_SMALL_SIZES),
	};
	*segments = &indexed->base;
	return indexed;
}

/*
 * SET TABLESPACE copies the counter of identities with the file.  If it is rolled back,
 * the old file gives out again those that the copy has used.
 */
static Oid
file_of(Oid index)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(index));
	Oid file;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for index %u", index);
	file = ((Form_pg_class) GETSTRUCT(tuple))->relfilenode;
	ReleaseSysCache(tuple);
	return file;
}

static void
add_place(IndexedKeys *indexed, const Place *place)
{
	KeySegments *base = &indexed->base;
	KeySegment segment = {
		{place->index, place->copy.range, (uint32) place->column << 1 | place->to_double},
		{file_of(place->index), place->copy.identity},
		place->keys};

	Assert(indexed->open == NULL);
	if (base->nsegments == indexed->capacity)
	{
		indexed->capacity *= 2;
		indexed->places = repalloc(indexed->places, indexed->capacity * sizeof(Place));
		base->segments = repalloc(base->segments, indexed->capacity * sizeof(KeySegment));
	}
	indexed->places[base->nsegments] = *place;
	base->segments[base->nsegments++] = segment;
	base->count += place->keys;
}

bool
values_add_range(Values *values, MemoryContext context, const WholeRange *range, Expr *expression)
{
	Var *column = column_with_keys(expression);
	Place place = {0};

	if (column == NULL)
		return false;
	place.index = range->index;
	place.column = column->varattno;
	place.codec = codec_of(getBaseType(column->vartype));
	place.to_double = is_cast_to_double(expression);
	place.copy = *range->copy;
	if (values->type->codec != (place.to_double ? CODEC_FLOAT64 : place.codec) ||
		!range->count(range, place.column, &place.keys))
		return false;
	if (place.keys > 0)
		add_place(indexed_keys_of(values, context, range->snapshot), &place);
	return true;
}

void
indexed_values_export(Values *values, StringInfo message, MemoryContext holder)
{
	ListBody *body = values->list.body;
	IndexedKeys *indexed = body != NULL ? (IndexedKeys *) body->segments : NULL;

	if (indexed == NULL)
	{
		values_export(values, message, holder);
		pq_sendint32(message, 0);
		return;
	}
	body->segments = NULL;
	values_export(values, message, holder);
	body->segments = &indexed->base;
	pq_sendint32(message, indexed->base.nsegments);
	pq_sendbytes(message, (char *) indexed->places,
				 (int) (indexed->base.nsegments * sizeof(Place)));
}

void
indexed_values_import(Values *values, MemoryContext context, StringInfo message,
					  MemoryContext holder, Snapshot snapshot)
{
	Values *keyed = values;
	uint32 count;
	Place place;

	values_import(values, context, message, holder);
	count = pq_getmsgint(message, sizeof(int32));
	for (uint32 i = 0; i < count; i++)
	{
		pq_copymsgbytes(message, (char *) &place, sizeof(place));
		if (values_are_boxed(keyed))
		{
			ValueType *type = MemoryContextAllocZero(context, sizeof(ValueType));

			type->codec = place.codec;
			keyed = MemoryContextAlloc(context, sizeof(Values));
			values_init(keyed, type);
		}
		add_place(indexed_keys_of(keyed, context, snapshot), &place);
	}
	if (keyed != values)
		values_box_keys(values, context, keyed);
}
