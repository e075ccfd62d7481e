/*
 * bitmap_feed.c
 *	  A feed that reads the pages of a bitmap heap scan itself.
 *
 * PostgreSQL looks at each listed tuple in turn, and waits for memory each time.  On an
 * all-visible page the line pointers alone say which tuples are wanted.
 *
 * This keeps the rules of BitmapHeapNext and heapam_scan_bitmap_next_block: ignore blocks past
 * the end; prune if it pays; follow HOT chains; test a lossy page's tuples again; and ask for
 * blocks ahead.  The bitmap and its iterators are in the node's fields, so the node frees them.
 */
#include "postgres.h"

#include "access/xact.h"
#include "executor/executor.h"
#include "miscadmin.h"

#include "host/compat_scan.h"
#include "host/heap_tuple.h"
#include "scan/heap/bitmap_feed.h"

#if BITMAP_SCAN_HAS_STREAM

/* A read stream keeps more reads under way than we would. */
TupleFeed *
bitmap_feed_create(ScanState *scan)
{
	return NULL;
}

#else

typedef struct ListedPage
{
	Buffer buffer;
	BlockNumber block;
	bool recheck;
	int count; /* negative if the page is lossy */
	OffsetNumber offsets[MaxHeapTuplesPerPage];
} ListedPage;

typedef struct BitmapFeed
{
	TupleFeed tuples;
	BitmapHeapScanState *scan;
	BlockNumber nblocks;
	uint64 listed;
	uint64 requested;

	/* One is pinned ahead, so that its line pointers are on their way to the cache. */
	ListedPage pages[2];
	int upcoming;
} BitmapFeed;

static TBMIterator *
begin_iterating(const BitmapHeapScanState *scan)
{
	MemoryContext caller = MemoryContextSwitchTo(scan->ss.ps.state->es_query_cxt);
	TBMIterator *iterator = tbm_begin_iterate(scan->tbm);

	MemoryContextSwitchTo(caller);
	return iterator;
}

/* It costs a second walk of the bitmap, so it begins only when a block has had to be read. */
static void
request_blocks(BitmapFeed *feed)
{
	BitmapHeapScanState *scan = feed->scan;

	if (scan->prefetch_iterator == NULL)
		scan->prefetch_iterator = begin_iterating(scan);
	for (; feed->requested < feed->listed + scan->prefetch_maximum; feed->requested++)
	{
		const TBMIterateResult *entry = tbm_iterate(scan->prefetch_iterator);

		if (entry == NULL)
			return;
		if (feed->requested >= feed->listed && entry->blockno < feed->nblocks)
			PrefetchBuffer(feed->tuples.relation, MAIN_FORKNUM, entry->blockno);
	}
}

static void
look_ahead(BitmapFeed *feed)
{
	const ListedPage *previous = &feed->pages[feed->upcoming];
	ListedPage *page = &feed->pages[1 - feed->upcoming];
	const TBMIterateResult *entry = tbm_iterate(feed->scan->tbmiterator);
	int64 reads = pgBufferUsage.shared_blks_read + pgBufferUsage.local_blks_read;

	feed->upcoming = 1 - feed->upcoming;
	page->buffer = InvalidBuffer;
	if (entry == NULL || entry->blockno >= feed->nblocks)
		return;
	feed->listed++;
	page->block = entry->blockno;
	page->recheck = entry->recheck;
	page->count = entry->ntuples;
	memcpy(page->offsets, entry->offsets, Max(entry->ntuples, 0) * sizeof(OffsetNumber));
	page->buffer = read_buffer_near(feed->tuples.relation, page->block, NULL, previous->buffer,
									page->block - previous->block);
	prefetch_line_pointers(page->buffer);
	if (feed->scan->prefetch_maximum > 0 &&
		(feed->requested > 0 ||
		 pgBufferUsage.shared_blks_read + pgBufferUsage.local_blks_read > reads))
		request_blocks(feed);
}

static void
start_bitmap(BitmapFeed *feed)
{
	BitmapHeapScanState *scan = feed->scan;
	MemoryContext caller = MemoryContextSwitchTo(scan->ss.ps.state->es_query_cxt);

	scan->tbm = (TIDBitmap *) MultiExecProcNode(outerPlanState(scan));
	if (scan->tbm == NULL || !IsA(scan->tbm, TIDBitmap))
		elog(ERROR, "unrecognized result from subplan");
	scan->tbmiterator = begin_iterating(scan);
	MemoryContextSwitchTo(caller);
	feed->nblocks = RelationGetNumberOfBlocks(feed->tuples.relation);
	feed->listed = feed->requested = 0;
	look_ahead(feed);
}

/* Such a page has no dead tuple, so a chain is at most a redirect and its one tuple. */
static int
keep_roots(ListedPage *listed, Page page, OffsetNumber last)
{
	int count = 0;

	for (int i = 0; i < listed->count && listed->offsets[i] <= last; i++)
	{
		ItemId item = PageGetItemId(page, listed->offsets[i]);
		OffsetNumber offset =
			ItemIdIsRedirected(item) ? ItemIdGetRedirect(item) : listed->offsets[i];

		listed->offsets[count] = offset;
		count += offset <= last && has_tuple_at(page, offset);
	}
	return count;
}

static int
keep_visible_versions(ListedPage *listed, Relation relation, Snapshot snapshot, OffsetNumber last)
{
	Page page = BufferGetPage(listed->buffer);
	HeapTupleData tuple;
	int count = 0;

	for (int i = 0; i < listed->count && listed->offsets[i] <= last; i++)
		__builtin_prefetch((char *) page +
						   ItemIdGetOffset(PageGetItemId(page, listed->offsets[i])));
	for (int i = 0; i < listed->count; i++)
	{
		ItemPointerData tid;

		ItemPointerSet(&tid, listed->block, listed->offsets[i]);
		if (heap_hot_search_buffer(&tid, relation, listed->buffer, snapshot, &tuple, NULL, true))
			listed->offsets[count++] = ItemPointerGetOffsetNumber(&tid);
	}
	return count;
}

static int
list_visible_tuples(ListedPage *listed, Relation relation, Snapshot snapshot, OffsetNumber last)
{
	Page page = BufferGetPage(listed->buffer);
	int count = 0;

	for (OffsetNumber offset = FirstOffsetNumber; offset <= last; offset++)
	{
		HeapTupleData tuple;

		if (!has_tuple_at(page, offset))
			continue;
		tuple = tuple_at(relation, page, listed->block, offset);
		if (HeapTupleSatisfiesVisibility(&tuple, snapshot, listed->buffer))
			listed->offsets[count++] = offset;
	}
	return count;
}

static bool
passes_recheck(BitmapHeapScanState *scan, const ListedPage *listed, OffsetNumber offset)
{
	HeapTupleData tuple =
		tuple_at(scan->ss.ss_currentRelation, BufferGetPage(listed->buffer), listed->block, offset);
	ExprContext *context = scan->ss.ps.ps_ExprContext;
	TupleTableSlot *slot = scan->ss.ss_ScanTupleSlot;
	bool passes;

	context->ecxt_scantuple = ExecStoreBufferHeapTuple(&tuple, slot, listed->buffer);
	passes = ExecQualAndReset(scan->bitmapqualorig, context);
	ExecClearTuple(slot);
	InstrCountFiltered2(scan, !passes);
	return passes;
}

static void
add_listed_page(BitmapFeed *feed, ListedPage *listed)
{
	TupleFeed *tuples = &feed->tuples;
	Snapshot snapshot = feed->scan->ss.ps.state->es_snapshot;
	Page page = BufferGetPage(listed->buffer);
	OffsetNumber last = lock_heap_page(tuples->relation, listed->buffer, snapshot);
	int before = tuples->count;
	int count;

	if (listed->count < 0)
		count = list_visible_tuples(listed, tuples->relation, snapshot, last);
	else if (is_all_visible(page, snapshot))
		count = keep_roots(listed, page, last);
	else
		count = keep_visible_versions(listed, tuples->relation, snapshot, last);
	LockBuffer(listed->buffer, BUFFER_LOCK_UNLOCK);

	feed->scan->lossy_pages += listed->count < 0 && count > 0;
	feed->scan->exact_pages += listed->count >= 0 && count > 0;
	for (int i = 0; i < count; i++)
	{
		pgstat_count_heap_fetch(tuples->relation);
		tuples->tuples[tuples->count] =
			(HeapTupleHeader) PageGetItem(page, PageGetItemId(page, listed->offsets[i]));
		tuples->count += !listed->recheck || passes_recheck(feed->scan, listed, listed->offsets[i]);
	}
	tuple_feed_end_page(tuples, listed->buffer, before);
}

static int
next_listed(Feed *base)
{
	BitmapFeed *feed = (BitmapFeed *) base;

	tuple_feed_clear(&feed->tuples);
	if (feed->scan->tbm == NULL)
		start_bitmap(feed);
	while (BufferIsValid(feed->pages[feed->upcoming].buffer) &&
		   tuple_feed_has_room_for_page(&feed->tuples))
	{
		CHECK_FOR_INTERRUPTS();
		look_ahead(feed);
		add_listed_page(feed, &feed->pages[1 - feed->upcoming]);
	}
	return feed->tuples.count;
}

static void
stop_listing(TupleFeed *tuples)
{
	ListedPage *page = &((BitmapFeed *) tuples)->pages[((BitmapFeed *) tuples)->upcoming];

	tuple_feed_clear(tuples);
	if (BufferIsValid(page->buffer))
		ReleaseBuffer(page->buffer);
	page->buffer = InvalidBuffer;
}

/* Sharing a bitmap among workers, and predicate locks, stay PostgreSQL's. */
TupleFeed *
bitmap_feed_create(ScanState *scan)
{
	BitmapFeed *feed;

	if (!IsA(scan, BitmapHeapScanState) || scan->ps.plan->parallel_aware ||
		IsolationIsSerializable())
		return NULL;
	feed = palloc0(sizeof(BitmapFeed));
	tuple_feed_init(&feed->tuples, scan->ss_currentRelation, next_listed, stop_listing);
	feed->scan = (BitmapHeapScanState *) scan;
	return &feed->tuples;
}

#endif
