/*
 * column_scan.h
 *	  A sequential scan that takes from a column index what it can.
 */
#ifndef CPSELECT_COLUMN_SCAN_H
#define CPSELECT_COLUMN_SCAN_H

#include "expr/evaluator.h"
#include "scan/column/whole_range.h"

typedef struct ColumnScan ColumnScan;

/* It only grows. */
typedef struct ScanTally
{
	uint64 heap_blocks;
	uint64 index_blocks;
	uint64 skipped_blocks;
	uint64 rows_in_place; /* that came in no batch */
} ScanTally;

/* Whether the index has every column that these expressions of its table use. */
extern bool index_has_columns(Relation index, List *expressions);

/* As evaluator_create.  The caller keeps the index open.  It can serve one scan after another. */
extern ColumnScan *column_scan_create(ScanState *node, Relation index, Inputs inputs,
									  ExprContext *context, RangeTaker taker);

extern const Batch *column_scan_next(ColumnScan *scan, uint64 *rejected);
extern ScanTally column_scan_tally(const ColumnScan *scan);

/* Drops whatever a scan that was not read to its end still holds. */
extern void column_scan_stop(ColumnScan *scan);

#endif
