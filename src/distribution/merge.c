/*
 * merge.c
 *	  Unions and differences of distributions.
 */
#include "postgres.h"

#include "distribution/merge.h"

/* No value has KEY_MAX, since every NaN has one key. */
typedef struct Cursor
{
	DistributionReader reader;
	Key key; /* KEY_MAX at the end */
	int64 count;
} Cursor;

static inline int64
take_if_at(Cursor *cursor, Key key)
{
	int64 count = cursor->count;

	if (cursor->key != key)
		return 0;
	if (!distribution_next(&cursor->reader, &cursor->key, &cursor->count))
		cursor->key = KEY_MAX;
	return count;
}

static void
open_cursor(Cursor *cursor, const Distribution *distribution)
{
	distribution_open(&cursor->reader, distribution);
	cursor->key = KEY_MIN;
	cursor->count = 0;
	take_if_at(cursor, KEY_MIN);
}

static Distribution *
merge(const Distribution *a, const Distribution *b, int sign, int64 total)
{
	DistributionWriter writer;
	Cursor left;
	Cursor right;
	Key key;

	open_cursor(&left, a);
	open_cursor(&right, b);
	distribution_begin(&writer, total);
	while ((key = Min(left.key, right.key)) != KEY_MAX)
	{
		int64 count = take_if_at(&left, key) + sign * take_if_at(&right, key);

		if (count < 0 || count > writer.unwritten)
			elog(ERROR, "a distribution lacks a value that is to be removed from it");
		if (count > 0)
			distribution_write(&writer, key, count);
	}
	return distribution_end(&writer);
}

Distribution *
distribution_union(const Distribution *a, const Distribution *b)
{
	return merge(a, b, 1, sum_of_counts(distribution_count(a), distribution_count(b)));
}

Distribution *
distribution_without(const Distribution *whole, const Distribution *part)
{
	int64 total = distribution_count(whole) - distribution_count(part);

	return total > 0 ? merge(whole, part, -1, total) : NULL;
}

static Distribution *
merge_with_last(Runs *runs, Distribution *run)
{
	Distribution *last = runs->items[--runs->count];
	Distribution *both = distribution_union(last, run);

	pfree(last);
	pfree(run);
	return both;
}

void
runs_add(Runs *runs, Distribution *run)
{
	if (run == NULL)
		return;
	while (runs->count > 0 && VARSIZE_ANY(run) >= VARSIZE_ANY(runs->items[runs->count - 1]) / 2)
		run = merge_with_last(runs, run);
	Assert(runs->count < (int) lengthof(runs->items));
	runs->items[runs->count++] = run;
}

Distribution *
runs_merge(Runs *runs)
{
	Distribution *run = runs->count > 0 ? runs->items[--runs->count] : NULL;

	while (runs->count > 0)
		run = merge_with_last(runs, run);
	return run;
}
