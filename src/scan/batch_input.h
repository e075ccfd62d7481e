/*
 * batch_input.h
 *	  The batches of a plan node's child, by whichever feeds suit it.
 *
 * The child is an ordinary plan, which PostgreSQL sets up as always: privileges, row
 * security, pruning, parallel scans.  A scan of a heap whose rows reach the top of it
 * unchanged is tapped: its tuples are taken where they lie, and its filter and target
 * list are evaluated in batches.  From anything else come rows.
 */
#ifndef CPSELECT_BATCH_INPUT_H
#define CPSELECT_BATCH_INPUT_H

#include "expr/evaluator.h"
#include "scan/column/whole_range.h"

typedef struct Supply Supply;

/* The inputs refer to the child's output.  The node's instrumentation counts the pages. */
extern Supply *supply_create(PlanState *node, PlanState *child, Inputs inputs);

/*
 * Makes sequential scans read those of the column indexes, by OID, that suit them.  Such a
 * scan's instrumentation counts the blocks from the index in ntuples2, and those that were
 * skipped in nfiltered2.
 */
extern void supply_use_indexes(Supply *supply, List *indexes, RangeTaker taker);

/* Returns NULL after the last.  The current context must be the query's, as for ExecProcNode. */
extern const Batch *supply_next(Supply *supply);

/* Before the child is rescanned, and before it is ended. */
extern void supply_stop(Supply *supply);
extern void supply_end(Supply *supply);

/* The column indexes that it reads, as Relations. */
extern List *supply_indexes(const Supply *supply);

/* The tapped scans, as ScanStates. */
extern List *supply_tapped_scans(const Supply *supply);

/* The inputs and the conditions that are evaluated here, for the first tapped scan if any. */
extern List *supply_expressions(const Supply *supply);

/* Whether, as far as the plan can tell, no row of it will pass through the executor. */
extern bool is_all_tapped(const Plan *plan);

/* Whether a scan with these in its target list and filter can be tapped. */
extern bool can_tap_expressions(List *expressions);

#endif
