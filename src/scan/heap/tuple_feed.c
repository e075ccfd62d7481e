/*
 * tuple_feed.c
 *	  Batches of heap tuples that stay on their pinned pages.
 *
 * Reading a page keeps the rules of heapgetpage: prune if it pays; decide visibility
 * under a share lock; trust the page's all-visible flag, but not on a standby; and
 * note serializable conflicts for each tuple.  The pin then keeps the tuples in place.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"

#include "host/compat_scan.h"
#include "host/heap_tuple.h"
#include "scan/heap/tuple_feed.h"

static Vector *
want_column(Feed *feed, AttrNumber column, Oid type)
{
	((TupleFeed *) feed)->wants_columns = true;
	return deformer_want(((TupleFeed *) feed)->deformer, column, type);
}

static void
start_rows(Feed *feed, Rows rows)
{
	deformer_start(((TupleFeed *) feed)->deformer, rows);
}

static void
load_column(Feed *feed, AttrNumber column, Rows rows)
{
	deformer_load(((TupleFeed *) feed)->deformer, column, rows);
}

void
tuple_feed_init(TupleFeed *feed, Relation relation, int (*next)(Feed *), void (*stop)(TupleFeed *))
{
	feed->feed = (Feed){want_column, next, start_rows, load_column};
	feed->stop = stop;
	feed->relation = relation;
	feed->deformer = deformer_create(RelationGetDescr(relation), feed->tuples);
	feed->max_pins = Min(Max(NBuffers / MaxBackends / 4, 1), MAX_PINS);
}

void
tuple_feed_clear(TupleFeed *feed)
{
	while (feed->npins > 0)
		ReleaseBuffer(feed->pins[--feed->npins]);
	feed->count = 0;
}

static void
add_all_tuples(TupleFeed *feed, Page page)
{
	HeapTupleHeader *next = feed->tuples + feed->count;
	ItemId end = PageGetItemId(page, FirstOffsetNumber) + PageGetMaxOffsetNumber(page);

#pragma GCC unroll 4
	for (ItemId item = PageGetItemId(page, FirstOffsetNumber); item < end; item++)
	{
		ItemIdData line = *item;

		*next = (HeapTupleHeader) ((char *) page + ItemIdGetOffset(&line));
		__builtin_prefetch((char *) *next + offsetof(HeapTupleHeaderData, t_infomask));
		next += ItemIdIsNormal(&line);
	}
	feed->count = (int) (next - feed->tuples);
}

static void
add_visible_tuples(TupleFeed *feed, Buffer buffer, Snapshot snapshot, bool all_visible)
{
	Page page = BufferGetPage(buffer);
	OffsetNumber last = PageGetMaxOffsetNumber(page);
	BlockNumber block = BufferGetBlockNumber(buffer);
	bool serializable = IsolationIsSerializable();

	for (OffsetNumber offset = FirstOffsetNumber; offset <= last; offset++)
		__builtin_prefetch((char *) page + ItemIdGetOffset(PageGetItemId(page, offset)));
	for (OffsetNumber offset = FirstOffsetNumber; offset <= last; offset++)
	{
		HeapTupleData tuple;
		bool visible;

		if (!has_tuple_at(page, offset))
			continue;
		tuple = tuple_at(feed->relation, page, block, offset);
		visible = all_visible || HeapTupleSatisfiesVisibility(&tuple, snapshot, buffer);
		if (serializable)
			HeapCheckForSerializableConflictOut(visible, feed->relation, &tuple, buffer, snapshot);
		feed->tuples[feed->count] = tuple.t_data;
		feed->count += visible;
	}
}

OffsetNumber
lock_heap_page(Relation relation, Buffer buffer, Snapshot snapshot)
{
	Page page = BufferGetPage(buffer);

	heap_page_prune_opt(relation, buffer);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	check_snapshot_age(snapshot, relation, page);
	if (PageGetMaxOffsetNumber(page) > MaxHeapTuplesPerPage)
		ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
						errmsg("block %u of relation \"%s\" has too many line pointers",
							   BufferGetBlockNumber(buffer), RelationGetRelationName(relation))));
	return PageGetMaxOffsetNumber(page);
}

void
tuple_feed_end_page(TupleFeed *feed, Buffer buffer, int before)
{
	feed->pages++;
	if (feed->count > before)
		feed->pins[feed->npins++] = buffer;
	else
		ReleaseBuffer(buffer);
}

void
tuple_feed_add_page(TupleFeed *feed, Buffer buffer, Snapshot snapshot)
{
	Page page = BufferGetPage(buffer);
	int before = feed->count;

	lock_heap_page(feed->relation, buffer, snapshot);
	if (is_all_visible(page, snapshot) && !IsolationIsSerializable())
		add_all_tuples(feed, page);
	else
		add_visible_tuples(feed, buffer, snapshot, is_all_visible(page, snapshot));
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);

	count_tuples_returned(feed->relation, feed->count - before);
	tuple_feed_end_page(feed, buffer, before);
}

void
tuple_feed_add_tuple(TupleFeed *feed, Buffer buffer, HeapTupleHeader tuple)
{
	if (feed->npins == 0 || feed->pins[feed->npins - 1] != buffer)
	{
		IncrBufferRefCount(buffer);
		feed->pins[feed->npins++] = buffer;
		feed->pages++;
	}
	feed->tuples[feed->count++] = tuple;
}
