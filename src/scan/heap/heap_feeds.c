/*
 * heap_feeds.c
 *	  Feeds that take a heap's tuples from under PostgreSQL's scan nodes.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "miscadmin.h"

#include "host/compat_scan.h"
#include "scan/heap/heap_feeds.h"

typedef struct HeapFeed
{
	TupleFeed tuples;
	ScanState *scan; /* NULL for chosen blocks */
	ExecProcNodeMtd next_tuple;
	Snapshot snapshot;
	bool at_end;
	Buffer upcoming; /* pinned ahead, so that its line pointers are on their way to the cache */

	/* For chosen blocks */
	BufferAccessStrategy strategy;
	uint32 range;
	BlockSet blocks;
	int next_block;
} HeapFeed;

/* A scan that has ended would start over if it were asked again. */
static bool
start_batch(HeapFeed *feed)
{
	bool at_end = feed->at_end;

	tuple_feed_clear(&feed->tuples);
	feed->at_end = false;
	return !at_end;
}

static int
end_batch(HeapFeed *feed, bool at_end)
{
	feed->at_end = at_end && feed->tuples.count > 0;
	return feed->tuples.count;
}

/* A parallel scan has been begun by now. */
HeapScanDesc
begun_scan(ScanState *scan)
{
	if (scan->ss_currentScanDesc == NULL)
		scan->ss_currentScanDesc =
			table_beginscan(scan->ss_currentRelation, scan->ps.state->es_snapshot, 0, NULL);
	return (HeapScanDesc) scan->ss_currentScanDesc;
}

static Buffer
next_chosen_buffer(HeapFeed *feed, Buffer previous)
{
	BlockNumber distance = 1;

	for (; feed->next_block < RANGE_BLOCKS && !block_set_has(&feed->blocks, feed->next_block);
		 distance++)
		feed->next_block++;
	if (feed->next_block == RANGE_BLOCKS)
		return InvalidBuffer;
	return read_buffer_near(feed->tuples.relation, feed->range * RANGE_BLOCKS + feed->next_block++,
							feed->strategy, previous, distance);
}

static Buffer
look_ahead(HeapFeed *feed, Buffer previous)
{
	Buffer buffer = feed->scan != NULL ? next_buffer_of_scan(begun_scan(feed->scan), previous)
									   : next_chosen_buffer(feed, previous);

	if (BufferIsValid(buffer))
		prefetch_line_pointers(buffer);
	return buffer;
}

static int
next_pages(Feed *base)
{
	HeapFeed *feed = (HeapFeed *) base;

	if (!start_batch(feed))
		return 0;
	if (!BufferIsValid(feed->upcoming))
		feed->upcoming = look_ahead(feed, InvalidBuffer);
	while (BufferIsValid(feed->upcoming) && tuple_feed_has_room_for_page(&feed->tuples))
	{
		Buffer buffer = feed->upcoming;

		CHECK_FOR_INTERRUPTS();
		feed->upcoming = look_ahead(feed, buffer);
		tuple_feed_add_page(&feed->tuples, buffer, feed->snapshot);
	}
	return end_batch(feed, !BufferIsValid(feed->upcoming));
}

/* Asked for one tuple, a bitmap scan has listed all the visible ones that it wants of the page. */
static void
take_rest_of_page(HeapFeed *feed)
{
	HeapScanDesc heap = (HeapScanDesc) feed->scan->ss_currentScanDesc;
	Page page = BufferGetPage(heap->rs_cbuf);

	for (; heap->rs_cindex < heap->rs_ntuples; heap->rs_cindex++)
	{
		tuple_feed_add_tuple(&feed->tuples, heap->rs_cbuf,
							 (HeapTupleHeader) PageGetItem(
								 page, PageGetItemId(page, heap->rs_vistuples[heap->rs_cindex])));
		pgstat_count_heap_fetch(heap->rs_base.rs_rd);
	}
}

static int
next_fetched(Feed *base)
{
	HeapFeed *feed = (HeapFeed *) base;

	if (!start_batch(feed))
		return 0;
	while (tuple_feed_has_room_for_page(&feed->tuples))
	{
		BufferHeapTupleTableSlot *slot =
			(BufferHeapTupleTableSlot *) feed->next_tuple(&feed->scan->ps);

		if (TupIsNull((TupleTableSlot *) slot))
			return end_batch(feed, true);

		/* A bitmap scan from which no column is wanted may not fetch the tuple. */
		if (!BufferIsValid(slot->buffer))
		{
			if (feed->tuples.wants_columns)
				elog(ERROR, "a scan's tuple is not on a page");
			feed->tuples.count++;
			continue;
		}
		tuple_feed_add_tuple(&feed->tuples, slot->buffer, slot->base.tuple->t_data);
		if (IsA(feed->scan, BitmapHeapScanState) &&
			!bitmap_page_needs_recheck((BitmapHeapScanState *) feed->scan))
			take_rest_of_page(feed);
	}
	return end_batch(feed, false);
}

static TupleFeed *
heap_feed_create(ScanState *scan, int (*next)(Feed *), ExecProcNodeMtd next_tuple)
{
	HeapFeed *feed = palloc0(sizeof(HeapFeed));

	tuple_feed_init(&feed->tuples, scan->ss_currentRelation, next, heap_feed_stop);
	feed->scan = scan;
	feed->snapshot = scan->ps.state->es_snapshot;
	feed->next_tuple = next_tuple;
	return &feed->tuples;
}

TupleFeed *
sequential_feed_create(ScanState *scan)
{
	return heap_feed_create(scan, next_pages, NULL);
}

TupleFeed *
fetching_feed_create(ScanState *scan, ExecProcNodeMtd next_tuple)
{
	return heap_feed_create(scan, next_fetched, next_tuple);
}

TupleFeed *
block_feed_create(Relation heap, Snapshot snapshot)
{
	HeapFeed *feed = palloc0(sizeof(HeapFeed));

	tuple_feed_init(&feed->tuples, heap, next_pages, heap_feed_stop);
	feed->snapshot = snapshot;
	return &feed->tuples;
}

void
block_feed_open(TupleFeed *tuples, uint32 range, BlockSet blocks, BufferAccessStrategy strategy)
{
	HeapFeed *feed = (HeapFeed *) tuples;

	feed->strategy = strategy;
	feed->range = range;
	feed->blocks = blocks;
	feed->next_block = 0;
}

void
heap_feed_stop(TupleFeed *tuples)
{
	HeapFeed *feed = (HeapFeed *) tuples;

	tuple_feed_clear(tuples);
	if (BufferIsValid(feed->upcoming))
		ReleaseBuffer(feed->upcoming);
	feed->upcoming = InvalidBuffer;
	feed->at_end = false;
}
