/*
 * borrowed_scan.h
 *	  The input from one of PostgreSQL's scans of a heap.
 */
#ifndef CPSELECT_BORROWED_SCAN_H
#define CPSELECT_BORROWED_SCAN_H

#include "scan/batch_input.h"

extern bool can_borrow_plan(const Plan *plan);

/* For such a plan.  NULL if it had better give rows. */
extern BatchInput *borrow_scan(ScanState *scan, BatchRequest request);

#endif
