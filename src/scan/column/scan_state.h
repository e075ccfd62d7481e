/*
 * scan_state.h
 *	  One run of the scan node, whether it gives batches or rows.
 */
#ifndef CPSELECT_SCAN_STATE_H
#define CPSELECT_SCAN_STATE_H

#include "scan/column/column_scan.h"
#include "scan/column/scan_plan.h"
#include "scan/preparation.h"

typedef enum ScanSource
{
	SOURCE_UNDECIDED,
	SOURCE_COLUMNS,
	SOURCE_ALTERNATIVE,
	SOURCE_NONE /* another process runs the alternative, or the scan has ended */
} ScanSource;

/* In dynamic shared memory, if the scan is parallel. */
typedef struct SharedScan
{
	pg_atomic_uint32 source; /* the first process to decide does so for all */
	pg_atomic_uint32 next_range;
	pg_atomic_uint64 skipped_blocks; /* over all runs */
} SharedScan;

/* Its instrumentation counts blocks from the heap in ntuples2, and from the index in nfiltered2. */
typedef struct ScanNodeState
{
	CustomScanState base;
	ScanPlan plan;
	ScanState *alternative;
	SharedScan *shared;
	SharedScan own; /* which that points to otherwise */

	ScanSource source;
	uint64 runs;
	char unused_reason[48]; /* why the latest run to pass over the index did so */

	/* The reader sets these, and the turn's preparation, before the first run. */
	List *batch_conditions;
	Inputs inputs; /* in terms of the table */
	RangeTaker taker;

	JoinKeys join_keys; /* until the reader stops its input */

	Turn turn;
	Relation index;
	ColumnScan *columns;
} ScanNodeState;

extern void scan_state_init(ScanNodeState *state);

/* At the start of each run. */
extern void scan_state_decide(ScanNodeState *state);

/* For SOURCE_COLUMNS.  Adds to *rows_in_place. */
extern const Batch *scan_state_next(ScanNodeState *state, uint64 *rows_in_place);

/* Ends the run in this process. */
extern void scan_state_stop(ScanNodeState *state);

extern void scan_state_end(ScanNodeState *state);

#endif
