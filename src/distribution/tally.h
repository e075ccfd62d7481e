/*
 * tally.h
 *	  A distribution in the making: the state of gpu_distribution and gpu_rollup.
 */
#ifndef CPSELECT_DISTRIBUTION_TALLY_H
#define CPSELECT_DISTRIBUTION_TALLY_H

#include "distribution/counter.h"
#include "store/key_list.h"

/* It starts as zeros.  Like its lists, it lives in a memory context and must not move. */
typedef struct Tally
{
	KeyList singles; /* keys that count once */
	KeyList counted; /* records of a CountedKey */
	KeyList wholes;	 /* records of a Distribution */
	int64 total;
	uint64 entries;	   /* in the first two lists */
	uint64 compact_at; /* so many entries */
} Tally;

#define TALLY_LISTS 3

extern void tally_compact(Tally *tally, MemoryContext context);

static inline void
tally_append(Tally *tally, MemoryContext context, Key key, int64 count)
{
	if (count == 1)
		*key_list_add_record(&tally->singles, context, 1) = key;
	else
		*(CountedKey *) key_list_add_record(&tally->counted, context, 2) = (CountedKey){key, count};
}

/* The count is above 0.  This and the next may use the current context, and free what they use. */
static inline void
tally_add(Tally *tally, MemoryContext context, double value, int64 count)
{
	tally->total = sum_of_counts(tally->total, count);
	tally_append(tally, context, key_from_double(value), count);
	if (unlikely(++tally->entries > tally->compact_at))
		tally_compact(tally, context);
}

extern void tally_add_distribution(Tally *tally, MemoryContext context,
								   const Distribution *distribution);

extern void report_negative_count(int64 count);

/* Whether a count from SQL adds anything. */
static inline bool
is_counted(int64 count)
{
	if (unlikely(count < 0))
		report_negative_count(count);
	return count > 0;
}

/* In the current context, or NULL if it has no values.  The tally stays as it is. */
extern Distribution *tally_finish(Tally *tally);

extern void tally_clear(Tally *tally);

#endif
