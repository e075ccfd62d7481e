/*
 * scan_rows.h
 *	  The scan node's rows, for a parent that takes no batches.
 */
#ifndef CPSELECT_SCAN_ROWS_H
#define CPSELECT_SCAN_ROWS_H

#include "scan/column/scan_state.h"

typedef struct ScanRows ScanRows;

/* In the current context.  It tells the state what to compute. */
extern ScanRows *scan_rows_create(ScanNodeState *state);

extern TupleTableSlot *scan_rows_next(ScanRows *rows);

/* After scan_state_stop(). */
extern void scan_rows_rescan(ScanRows *rows);

#endif
