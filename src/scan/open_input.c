/*
 * open_input.c
 *	  Choosing the kind of input for a child.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "utils/snapmgr.h"

#include "host/timescale.h"
#include "scan/append_input.h"
#include "scan/cte/cte_node.h"
#include "scan/heap/borrowed_scan.h"
#include "scan/late_input.h"
#include "scan/open_input.h"
#include "scan/repeated_outputs.h"
#include "scan/row_input.h"
#include "scan/through_input.h"

#define MAX_BATCH_NODES 8

static const BatchNodeMethods *batch_nodes[MAX_BATCH_NODES];
static int nbatch_nodes;

void
register_batch_node(const BatchNodeMethods *methods)
{
	Assert(nbatch_nodes < MAX_BATCH_NODES);
	RegisterCustomScanMethods(&methods->plan);
	batch_nodes[nbatch_nodes++] = methods;
}

static const BatchNodeMethods *
batch_methods_of(const Plan *plan)
{
	for (int i = 0; IsA(plan, CustomScan) && i < nbatch_nodes; i++)
		if (((const CustomScan *) plan)->methods == &batch_nodes[i]->plan)
			return batch_nodes[i];
	return NULL;
}

bool
is_batch_node(const Plan *plan)
{
	return batch_methods_of(plan) != NULL;
}

/* The child of a node that only filters and projects, or NULL. */
static const Plan *
plan_passed_through(const Plan *plan)
{
	const Plan *child = IsA(plan, SubqueryScan) ? ((const SubqueryScan *) plan)->subplan
						: IsA(plan, Result)		? outerPlan(plan)
												: NULL;

	return child != NULL && can_pass_through(plan) ? child : NULL;
}

bool
is_all_batches(const Plan *plan)
{
	const BatchNodeMethods *methods = batch_methods_of(plan);
	ListCell *cell;

	if (methods != NULL)
		return methods->is_all_batches((const CustomScan *) plan);
	if (plan_passed_through(plan) != NULL)
		return is_all_batches(plan_passed_through(plan));
	if (!IsA(plan, Append) && !is_chunk_append(plan))
		return can_borrow_plan(plan);
	foreach (cell, IsA(plan, Append) ? ((const Append *) plan)->appendplans
									 : ((const CustomScan *) plan)->custom_plans)
		if (!is_all_batches(lfirst(cell)))
			return false;
	return true;
}

static BatchInput *open_batches(PlanState *child, BatchRequest request);

static TupleTableSlot *
next_row_of(void *child)
{
	return ExecProcNode(child);
}

static BatchInput *
open_arms(PlanState *append, List *children, BatchRequest request)
{
	List *arms = NIL;
	ListCell *cell;

	request.is_arm = true;
	foreach (cell, children)
	{
		BatchInput *arm = open_batches(lfirst(cell), request);

		Assert(arm == NULL || arm->node == lfirst(cell));
		if (arm != NULL)
			arms = lappend(arms, arm);
	}
	return arms != NIL ? append_input_create(append, arms, request) : NULL;
}

static BatchInput *
open_append(AppendState *append, BatchRequest request)
{
	List *children = NIL;

	for (int i = 0; i < append->as_nplans; i++)
		children = lappend(children, append->appendplans[i]);
	return open_arms(&append->ps, children, request);
}

static BatchInput *
open_chunks_or_rows(PlanState *append, BatchRequest request)
{
	BatchInput *input = open_arms(append, ((CustomScanState *) append)->custom_ps, request);

	return input != NULL ? input : row_input_create(next_row_of, append, request);
}

/*
 * In a worker it has no children until it has been given its shared memory.  That is too late for
 * an arm of another Append, which must know at once whether it gives batches.
 */
static BatchInput *
open_chunk_append(CustomScanState *append, BatchRequest request)
{
	if (append->ss.ps.ps_ProjInfo != NULL)
		return NULL;
	if (IsParallelWorker() && append->ss.ps.plan->parallel_aware)
		return request.is_arm ? NULL
							  : late_input_create(open_chunks_or_rows, &append->ss.ps, request);
	return open_arms(&append->ss.ps, append->custom_ps, request);
}

/* NULL for a child that gives only rows. */
static BatchInput *
open_batches(PlanState *child, BatchRequest request)
{
	const BatchNodeMethods *methods = batch_methods_of(child->plan);

	check_stack_depth();
	if (would_repeat_outputs(request.inputs, child->plan->targetlist))
		return NULL;
	if (methods != NULL)
		return methods->open((CustomScanState *) child, request);
	if (IsA(child, AppendState))
		return open_append((AppendState *) child, request);
	if (is_chunk_append(child->plan))
		return open_chunk_append((CustomScanState *) child, request);
	if (IsA(child, CteScanState))
		return open_cte((CteScanState *) child, request, open_input);
	if (plan_passed_through(child->plan) != NULL)
		return through_input_create(child, open_batches(IsA(child, SubqueryScanState)
															? ((SubqueryScanState *) child)->subplan
															: outerPlanState(child),
														request_through(child->plan, request)));
	return can_borrow_plan(child->plan) ? borrow_scan((ScanState *) child, request) : NULL;
}

BatchInput *
open_input(PlanState *child, BatchRequest request)
{
	EState *estate = child->state;
	BatchInput *input = NULL;

	if (request.preparation == NULL)
	{
		/* This checks the privilege to call their functions, whether or not a row comes. */
		ExecInitExprList(request.inputs.expressions, NULL);
		request.inputs.expressions = (List *) without_gapfill((Node *) request.inputs.expressions);
		request.preparation = preparation_create(estate);
	}
	if (estate->es_snapshot != NULL && IsMVCCSnapshot(estate->es_snapshot) &&
		estate->es_epq_active == NULL &&
		!contain_volatile_functions((Node *) request.inputs.expressions))
		input = open_batches(child, request);
	return input != NULL ? input : row_input_create(next_row_of, child, request);
}
