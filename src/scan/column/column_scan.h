/*
 * column_scan.h
 *	  A scan of a whole table that takes from a column index what it can.
 */
#ifndef CPSELECT_COLUMN_SCAN_H
#define CPSELECT_COLUMN_SCAN_H

#include "port/atomics.h"

#include "expr/evaluator.h"
#include "scan/column/join_keys.h"
#include "scan/column/whole_range.h"

typedef struct ColumnScan ColumnScan;

typedef struct ColumnScanSpec
{
	ScanState *node;
	Relation index;	  /* NULL to read the heap alone; the caller keeps it open */
	List *conditions; /* the first ones of the node's filter, or all */
	Inputs inputs;
	RangeTaker taker;
	JoinKeys *join_keys; /* the caller may add to them at any time */
} ColumnScanSpec;

/* What the calls have done since the caller cleared it. */
typedef struct ScanTally
{
	uint64 heap_blocks;
	int64 index_blocks; /* less those that were skipped after all */
	uint64 skipped_blocks;
	uint64 rejected_rows;
	uint64 rows_in_place; /* that came in no batch */
} ScanTally;

/* What a scan would do, with the values that its conditions have now. */
typedef struct ScanForecast
{
	BlockNumber heap_blocks;
	double index_rows;
	double certain_rows; /* of those, the ones that are known to meet the first conditions */
} ScanForecast;

/* The first column that these expressions of its table need, and the index lacks; or NULL. */
extern Var *column_not_in_index(Relation index, List *expressions);

/* In a few words, where index_serves_transaction() is false. */
extern const char *why_index_does_not_serve(void);

/* As evaluator_create.  It can serve one scan after another. */
extern ColumnScan *column_scan_create(ColumnScanSpec spec, ExprContext *context);

/* Before the first batch.  It reads what bounds need of each segment, but no rows. */
extern ScanForecast column_scan_forecast(ColumnScan *scan, int first_conditions);

/* All the processes of one scan claim ranges from one counter, which starts at 0. */
extern const Batch *column_scan_next(ColumnScan *scan, pg_atomic_uint32 *next_range,
									 ScanTally *tally);

/* Drops whatever a scan that was not read to its end still holds. */
extern void column_scan_stop(ColumnScan *scan);

#endif
