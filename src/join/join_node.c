/*
 * join_node.c
 *	  The plan node that joins in batches.
 *
 * It stands in for a HashJoin and its Hash, and keeps these rules of ExecHashJoinImpl(): the inner
 * side is not read if the outer one proves empty, nor the outer one if no inner row can match; and
 * a rescan keeps the table unless a parameter of the inner side has changed.  Where no rescan is
 * likely, its memory is freed at the end, for the nodes above or the next partition's join.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "host/trees.h"
#include "join/core_join.h"
#include "join/join_explain.h"
#include "join/join_node.h"
#include "join/matcher.h"

typedef struct JoinNode JoinNode;

typedef struct JoinInput
{
	BatchInput base;
	JoinNode *join;
} JoinInput;

struct JoinNode
{
	CustomScanState base;
	JoinPlan plan;
	JoinSide outer;
	JoinSide inner;
	Bitmapset *inner_params; /* those of its keys */
	Oid user;				 /* who started the query */
	bool expects_rescan;

	JoinTable *table;
	bool is_built;
	CoreJoin *core_join; /* once a table has not fitted, for good */
	JoinTally tally;
	uint64 pairs_rejected;

	/* What the parent takes: through `input` if it has opened that, and else as rows */
	JoinInput input;
	List *asked;
	Inputs inputs;
	Turn turn;
	Matcher *matcher;
	Evaluator *evaluator;
	const Batch *batch;
	int position;
};

static void
count_memory(JoinNode *node)
{
	node->tally.peak_bytes =
		Max(node->tally.peak_bytes, MemoryContextMemAllocated(node->table->context, true));
}

/* Returns false if it does not fit.  The inner side then goes on where the table ends. */
static bool
build_table(JoinNode *node)
{
	const Batch *batch;

	node->tally.builds++;
	while ((batch = side_next(&node->inner)) != NULL)
	{
		if (!join_table_make_room(node->table, batch->rows.count))
		{
			node->inner.held = batch;
			return false;
		}
		if (!join_table_add(node->table, batch))
			return false;
	}
	return join_table_index(node->table);
}

static bool
outer_proves_empty(JoinNode *node)
{
	JoinRules rules = node->table->rules;

	if (rules.fills_inner || (!rules.fills_outer && node->outer.child->plan->startup_cost >=
														node->inner.child->plan->total_cost))
		return false;
	node->outer.held = side_next(&node->outer);
	return node->outer.held == NULL;
}

static void
fall_back(JoinNode *node)
{
	Identity fetcher = become_user(node->user);

	node->core_join = core_join_create(&node->plan, node->table, &node->outer, &node->inner,
									   &node->pairs_rejected);
	node->tally.fell_back = true;
	restore_user(fetcher);
}

static const Pairs *
next_pairs(void *argument)
{
	JoinNode *node = argument;

	if (!node->is_built && node->core_join == NULL)
	{
		if (outer_proves_empty(node))
			return NULL;
		node->is_built = build_table(node);
		count_memory(node);
		if (!node->is_built)
			fall_back(node);
	}
	if (node->core_join != NULL)
		return core_join_next(node->core_join);
	return node->table->rows > 0 || node->table->rules.fills_outer ? matcher_next(node->matcher)
																   : NULL;
}

static void
prepare(void *argument, ExprContext *context)
{
	JoinNode *node = argument;
	const JoinPlan *plan = &node->plan;

	node->matcher = matcher_create(plan, node->table, &node->outer, context, &node->pairs_rejected);
	node->evaluator = evaluator_create(
		pair_feed_create(next_pairs, node, plan->nouter, list_length(plan->columns)), plan->filter,
		node->inputs, context);
}

static void
drop_table(JoinNode *node)
{
	join_table_clear(node->table);
	node->is_built = false;
}

static void
stop(JoinNode *node)
{
	batch_input_stop(node->outer.input);
	batch_input_stop(node->inner.input);
	if (is_prepared(&node->turn))
	{
		matcher_rescan(node->matcher);
		evaluator_rescan(node->evaluator);
	}
	node->batch = NULL;
}

static const Batch *
next_batch(JoinNode *node)
{
	uint64 rejected = 0;
	const Batch *batch;

	take_turn(&node->turn);
	batch = evaluator_next(node->evaluator, &rejected);
	InstrCountFiltered1(node, node->plan.type != JOIN_INNER ? rejected : 0);
	InstrCountFiltered2(node, node->plan.type != JOIN_INNER ? node->pairs_rejected : rejected);
	node->pairs_rejected = 0;
	if (batch == NULL && !node->expects_rescan)
	{
		side_release(&node->outer);
		side_release(&node->inner);
		drop_table(node);
	}
	return batch;
}

static const Batch *
input_next(BatchInput *input)
{
	return next_batch(((JoinInput *) input)->join);
}

static void
input_stop(BatchInput *input)
{
	stop(((JoinInput *) input)->join);
}

static void
input_summarize(const BatchInput *input, InputSummary *summary)
{
	summary->any_batches = true;
	if (summary->expressions == NIL)
		summary->expressions = ((const JoinInput *) input)->join->asked;
}

/* Where inner rows without a match are returned, fewer outer rows would make more of those. */
static void
input_narrow(BatchInput *input, int position, const WantedWords *words)
{
	const JoinNode *node = ((JoinInput *) input)->join;
	const Var *column = as_column(list_nth(node->inputs.expressions, position));

	if (column != NULL && column->varattno <= node->plan.nouter && !node->table->rules.fills_inner)
		batch_input_narrow(node->outer.input, node->table->nkeys + column->varattno - 1, words);
}

static void
ask_for(JoinNode *node, Inputs inputs, Preparation *preparation)
{
	node->inputs = inputs;
	node->turn = (Turn){preparation, prepare, node,
						list_make3(node->plan.join_filter, node->plan.filter, inputs.expressions)};
}

static BatchInput *
open_join(CustomScanState *state, BatchRequest request)
{
	static const BatchInputMethods methods = {input_next, input_stop, input_summarize,
											  input_narrow};
	JoinNode *node = (JoinNode *) state;
	List *targets = state->ss.ps.plan->targetlist;

	if (!can_batch(targets))
		return NULL;
	node->asked = request.inputs.expressions;
	ask_for(node, inputs_through(request.inputs, targets), request.preparation);
	node->input = (JoinInput){{&methods, &state->ss.ps}, node};
	return &node->input.base;
}

static TupleTableSlot *
next_row(CustomScanState *state)
{
	JoinNode *node = (JoinNode *) state;
	ExprContext *context = state->ss.ps.ps_ExprContext;
	MemoryContext caller;

	while (node->batch == NULL || node->position == node->batch->rows.count)
	{
		node->position = 0;
		node->batch = node->input.base.at_end ? NULL : next_batch(node);
		node->input.base.at_end = node->batch == NULL;
		if (node->batch == NULL)
			return NULL;
	}
	ResetExprContext(context);
	caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	batch_row_to_slot(node->batch, node->position++, ExecClearTuple(state->ss.ss_ScanTupleSlot));
	MemoryContextSwitchTo(caller);
	return project_scan_tuple(&state->ss);
}

/* An inner join's two filters are one, and it is cheaper to test pairs than candidates. */
static JoinPlan
plan_to_run(const CustomScan *scan)
{
	JoinPlan plan = join_plan_of(scan);

	if (plan.type == JOIN_INNER && plan.join_filter != NIL)
	{
		plan.filter = list_concat_copy(plan.join_filter, plan.filter);
		plan.join_filter = NIL;
		plan.is_inner_unique = false;
	}
	return plan;
}

static void
begin_node(CustomScanState *state, EState *estate, int flags)
{
	JoinNode *node = (JoinNode *) state;
	const CustomScan *scan = (CustomScan *) state->ss.ps.plan;
	const JoinPlan *plan = &node->plan;

	Assert(!(flags & (EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK)));
	node->plan = plan_to_run(scan);
	node->user = GetUserId();
	node->expects_rescan = (flags & EXEC_FLAG_REWIND) || !bms_is_empty(scan->scan.plan.extParam);
	side_init(&node->outer, &state->ss.ps, plan, true, flags);
	side_init(&node->inner, &state->ss.ps, plan, false, flags);
	node->inner_params = exec_params_in((Node *) node->inner.inputs);
	node->table = join_table_create(plan, node->inner.inputs);
	ask_for(node, unguarded(refer_to_all(INDEX_VAR, scan->custom_scan_tlist)),
			preparation_create(estate));

	/* This checks the privilege to call their functions, whether or not a row comes. */
	ExecInitExprList(list_concat(list_concat_copy(plan->clauses, plan->join_filter), plan->filter),
					 NULL);
}

static void
rescan(CustomScanState *state)
{
	JoinNode *node = (JoinNode *) state;
	JoinTable *table = node->table;
	bool has_inner_changed = node->inner.child->chgParam != NULL ||
							 bms_overlap(state->ss.ps.chgParam, node->inner_params);

	stop(node);
	node->input.base.at_end = false;
	node->expects_rescan |= node->outer.has_begun;
	if (has_inner_changed)
		drop_table(node);
	if (has_inner_changed || (!node->is_built && node->core_join == NULL))
		side_restart(&node->inner);
	side_restart(&node->outer);
	if (node->core_join != NULL)
		core_join_rescan(node->core_join, has_inner_changed);
	if (table->matched != NULL)
		memset(table->matched, false, (Size) table->rows + 1);
}

static void
end_node(CustomScanState *state)
{
	JoinNode *node = (JoinNode *) state;

	if (node->core_join != NULL)
		core_join_end(node->core_join);
	drop_table(node);
	side_end(&node->outer);
	side_end(&node->inner);
}

static void
explain(CustomScanState *state, List *ancestors, ExplainState *output)
{
	JoinNode *node = (JoinNode *) state;

	explain_join(&state->ss.ps, &node->outer, &node->inner, node->tally, ancestors, output);
}

static Node *
create_node_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {
		.CustomName = "cpselect join",
		.BeginCustomScan = begin_node,
		.ExecCustomScan = next_row,
		.EndCustomScan = end_node,
		.ReScanCustomScan = rescan,
		.ExplainCustomScan = explain,
	};
	JoinNode *node = (JoinNode *) newNode(sizeof(JoinNode), T_CustomScanState);

	node->base.methods = &methods;
	return (Node *) node;
}

static bool
joins_only_batches(const CustomScan *scan)
{
	return can_batch(scan->scan.plan.targetlist) && is_all_batches(outerPlan(scan)) &&
		   is_all_batches(innerPlan(scan));
}

const BatchNodeMethods join_node_methods = {
	{"cpselect join", create_node_state}, open_join, joins_only_batches};
