/*
 * pair_feed.c
 *	  Batches of joined rows.  A column is gathered from its side only when it is asked for.
 */
#include "postgres.h"

#include "join/pair_feed.h"

typedef struct Column
{
	Vector shown; /* `own`, or a side's vector whose rows are in place */
	Vector *own;
	uint32 *codes;
	const uint32 *source_of_codes; /* if they were gathered for the current rows */
} Column;

typedef struct PairFeed
{
	Feed feed;
	NextPairs next_pairs;
	void *argument;
	const Pairs *pairs;
	int nouter;
	Column columns[FLEXIBLE_ARRAY_MEMBER];
} PairFeed;

static Vector *
want_column(Feed *base, AttrNumber number, Oid type)
{
	Column *column = &((PairFeed *) base)->columns[number - 1];

	if (column->own == NULL)
	{
		column->own = vector_create(type);
		column->shown = *column->own;
		column->codes = palloc0(BATCH_ROWS * sizeof(uint32));
	}
	return &column->shown;
}

static int
next_batch(Feed *base)
{
	PairFeed *feed = (PairFeed *) base;

	feed->pairs = feed->next_pairs(feed->argument);
	Assert(feed->pairs == NULL || feed->pairs->count > 0);
	return feed->pairs != NULL ? feed->pairs->count : 0;
}

static void
start_rows(Feed *base, Rows rows)
{
	PairFeed *feed = (PairFeed *) base;

	for (int i = 0; i < feed->nouter; i++)
		feed->columns[i].source_of_codes = NULL;
}

/* Columns that share their codes go on sharing them, since a grouping then counts them as one. */
static Codes
gather_codes(PairFeed *feed, Column *column, Codes codes, Rows rows)
{
	const uint32 *restrict places = feed->pairs->outer.rows;
	const uint32 *restrict source = codes.of_row;
	uint32 *restrict target = column->codes;

	for (int i = 0; i < feed->nouter; i++)
		if (feed->columns[i].source_of_codes == source)
			return (Codes){feed->columns[i].codes, codes.count, codes.identity};
	for_rows_at_once(row, rows, target[row] = source[places[row]]);
	column->source_of_codes = source;
	return (Codes){target, codes.count, codes.identity};
}

static void
gather(Vector *to, const Vector *from, const Half *half, Rows rows)
{
	const uint32 *restrict places = half->rows;
	Vector target = *to;
	Vector source = *from;
	bool any_null = false;

	for_rows_at_once(row, rows, target.values[row] = source.values[places[row]]);
	if (target.scales != NULL)
		foreach_row (row, rows)
			vector_set_decimal(&target, row, vector_decimal(&source, places[row]));
	if (source.any_null || half->has_null_rows)
		foreach_row_unrolled (row, rows)
		{
			target.nulls[row] = source.nulls[places[row]];
			any_null |= target.nulls[row];
		}
	to->any_null = any_null;
	to->has_datums = source.has_datums;
}

static void
load_column(Feed *base, AttrNumber number, Rows rows)
{
	PairFeed *feed = (PairFeed *) base;
	Column *column = &feed->columns[number - 1];
	const Half *half = number <= feed->nouter ? &feed->pairs->outer : &feed->pairs->inner;
	int place = number - 1 - (number <= feed->nouter ? 0 : feed->nouter);

	if (half->columns != NULL && half->rows == NULL)
	{
		column->shown = *half->columns[place];
		return;
	}
	vector_clear_nulls(column->own);
	if (half->columns != NULL)
		gather(column->own, half->columns[place], half, rows);
	else
		foreach_row (row, rows)
			vector_set_null(column->own, row);
	column->shown = *column->own;
	if (half->columns != NULL && half->row_codes.count > 0)
		column->shown.codes = (Codes){half->rows, half->row_codes.count, half->row_codes.identity};
	else if (half->columns != NULL && half->columns[place]->codes.count > 0)
		column->shown.codes = gather_codes(feed, column, half->columns[place]->codes, rows);
}

Feed *
pair_feed_create(NextPairs next_pairs, void *argument, int nouter, int ncolumns)
{
	PairFeed *feed = palloc0(offsetof(PairFeed, columns) + ncolumns * sizeof(Column));

	feed->feed =
		(Feed){.want = want_column, .next = next_batch, .start = start_rows, .load = load_column};
	feed->next_pairs = next_pairs;
	feed->argument = argument;
	feed->nouter = nouter;
	return &feed->feed;
}
