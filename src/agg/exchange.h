/*
 * exchange.h
 *	  Giving each group of a parallel node to one process, which finishes it.
 */
#ifndef CPSELECT_EXCHANGE_H
#define CPSELECT_EXCHANGE_H

#include "agg/grouping.h"

typedef struct ExchangeStats
{
	uint64 sent_bytes;
	double merge_seconds; /* of CPU time, less the work on the values that this process read */
} ExchangeStats;

/*
 * Every member calls this when it has read its input.  It returns with the process's own groups in
 * the table or in the overflow, and then needs nothing more of the others.  It adds to the stats.
 */
extern void exchange_groups(Grouping *grouping, bool is_timed, ExchangeStats *stats);

#endif
