/*
 * index_feed.c
 *	  The usable rows of a range, as batches.
 *
 * The wanted columns are copied, still packed, when the range is opened.  Pins would
 * not do: replay on a standby ignores them, and VACUUM would have to wait for them.
 */
#include "postgres.h"

#include "index/unpack_vector.h"
#include "scan/column/index_feed.h"

typedef struct FedColumn
{
	Vector *vector; /* NULL if it is not wanted */
	uint64 loaded_batch;
} FedColumn;

typedef struct IndexFeed
{
	Feed feed;
	IndexReader *reader;
	MemoryContext context;
	FedColumn columns[MAX_COLUMNS];
	ColumnCopy **copies;
	BlockSet usable;
	uint16 block_rows[RANGE_BLOCKS];
	BlockRun run;
	uint64 batch;
} IndexFeed;

static Vector *
want_column(Feed *base, AttrNumber column, Oid type)
{
	IndexFeed *feed = (IndexFeed *) base;
	int place = reader_column(feed->reader, column);
	FedColumn *fed = &feed->columns[place];
	MemoryContext caller = MemoryContextSwitchTo(feed->context);

	if (fed->vector == NULL)
		fed->vector = vector_create(type);
	if (feed->copies[place] == NULL)
		feed->copies[place] = column_copy_create();
	MemoryContextSwitchTo(caller);
	return fed->vector;
}

bool
index_feed_open(Feed *base, const RangeCopy *copy)
{
	IndexFeed *feed = (IndexFeed *) base;
	const Segment *segment = reader_segment(feed->reader, copy);

	feed->run = (BlockRun){.end_block = RANGE_BLOCKS};
	if (segment == NULL)
		return false;
	for (int i = 0; i < MAX_COLUMNS; i++)
		if (feed->columns[i].vector != NULL &&
			!column_copy_read(feed->copies[i], segment, i, copy->usable))
		{
			reader_expect_replaced(feed->reader, copy);
			return false;
		}
	feed->usable = copy->usable;
	memcpy(feed->block_rows, segment->head.block_rows, sizeof(feed->block_rows));
	feed->run = (BlockRun){0};
	return true;
}

BlockSet
index_feed_remaining(const Feed *base)
{
	const IndexFeed *feed = (const IndexFeed *) base;

	return block_set_minus(feed->usable, block_set_first(feed->run.end_block));
}

void
index_feed_skip(Feed *base, BlockSet blocks)
{
	IndexFeed *feed = (IndexFeed *) base;

	feed->usable = block_set_minus(feed->usable, blocks);
}

static int
next_batch(Feed *base)
{
	IndexFeed *feed = (IndexFeed *) base;
	Relation index = reader_index(feed->reader);
	const uint16 *rows = feed->block_rows;
	int block = feed->run.end_block;
	BlockRun run = {.first_row = feed->run.first_row + feed->run.rows};

	CHECK_FOR_INTERRUPTS();
	for (; block < RANGE_BLOCKS && (rows[block] == 0 || !block_set_has(&feed->usable, block));
		 block++)
		run.first_row += rows[block];
	run.first_block = block;
	for (; block < RANGE_BLOCKS && (rows[block] == 0 || block_set_has(&feed->usable, block)) &&
		   run.rows + rows[block] <= BATCH_ROWS;
		 block++)
		run.rows += rows[block];
	run.end_block = block;
	feed->run = run;
	feed->batch++;
	pgstat_count_index_tuples(index, run.rows);
	return run.rows;
}

static void
load_column(Feed *base, AttrNumber column, Rows rows)
{
	IndexFeed *feed = (IndexFeed *) base;
	FedColumn *fed = &feed->columns[reader_column(feed->reader, column)];

	if (rows.count == 0 || fed->loaded_batch == feed->batch)
		return;
	if (unpack_vector(feed->copies[fed - feed->columns], feed->run, rows, fed->vector))
		fed->loaded_batch = feed->batch;
}

Feed *
index_feed_create(IndexReader *reader, ColumnCopy **copies)
{
	IndexFeed *feed = palloc0(sizeof(IndexFeed));

	feed->feed = (Feed){.want = want_column, .next = next_batch, .load = load_column};
	feed->reader = reader;
	feed->copies = copies;
	feed->context = CurrentMemoryContext;
	feed->run.end_block = RANGE_BLOCKS;
	return &feed->feed;
}
