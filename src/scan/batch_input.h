/*
 * batch_input.h
 *	  The batches of a plan node's child, by whichever feeds suit it.
 *
 * The child is an ordinary plan, which PostgreSQL sets up as always: privileges, row
 * security, pruning, parallel scans.  A scan of a heap whose rows reach the top of it
 * unchanged is borrowed: its tuples are taken where they lie, and its filter and target
 * list are evaluated in batches.  From anything else come rows.
 */
#ifndef CPSELECT_BATCH_INPUT_H
#define CPSELECT_BATCH_INPUT_H

#include "expr/evaluator.h"
#include "scan/column/whole_range.h"

typedef struct BatchInput BatchInput;

/* The inputs refer to the child's output.  The node's instrumentation counts the pages. */
extern BatchInput *batch_input_create(PlanState *node, PlanState *child, Inputs inputs);

/*
 * Makes sequential scans read those of the column indexes, by OID, that suit them.  Such a
 * scan's instrumentation counts the blocks from the index in ntuples2, and those that were
 * skipped in nfiltered2.
 */
extern void batch_input_use_indexes(BatchInput *input, List *indexes, RangeTaker taker);

/* Returns NULL after the last.  The current context must be the query's, as for ExecProcNode. */
extern const Batch *batch_input_next(BatchInput *input);

/* Before the child is rescanned, and before it is ended. */
extern void batch_input_stop(BatchInput *input);
extern void batch_input_end(BatchInput *input);

/* The column indexes that it reads, as Relations. */
extern List *batch_input_indexes(const BatchInput *input);

/* The borrowed scans, as ScanStates. */
extern List *batch_input_borrowed_scans(const BatchInput *input);

/* The inputs and the conditions that are evaluated here, for the first borrowed scan if any. */
extern List *batch_input_expressions(const BatchInput *input);

/* Whether, as far as the plan can tell, no row of it will pass through the executor. */
extern bool is_all_borrowed(const Plan *plan);

/* Whether a scan with these in its target list and filter can be borrowed. */
extern bool can_borrow_with(List *expressions);

#endif
