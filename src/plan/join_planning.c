/*
 * join_planning.c
 *	  Putting the join node in the place of a finished plan's hash joins.
 *
 * By then set_plan_references() has made every expression one of the two children's columns, with
 * all that it knows of placeholders and outer joins, and the node can take them as they are.
 *
 * The node reads a batch ahead.  That could cost time, or raise an error, for rows that nobody asks
 * for.  So it replaces only joins that are read to their end.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "agg/agg_node.h"
#include "host/settings.h"
#include "host/trees.h"
#include "join/join_node.h"
#include "join/join_plan.h"
#include "join/key_numbers.h"
#include "plan/join_planning.h"
#include "store/store.h"

/* Beside the values' own width: a word and a flag for each, and the row's share of the index */
#define BYTES_PER_COLUMN 9
#define BYTES_PER_ROW 24

/* Fewer do not repay setting the node up, unless its parent takes batches. */
#define MIN_ROWS_FOR_EXECUTOR 1000

/* How a node's parent reads it */
typedef enum Reading
{
	SOME_ROWS,
	ALL_ROWS,
	ALL_BATCHES
} Reading;

bool
can_join_in_batches(List *hash_clauses, List *other_clauses, double inner_rows, int inner_width,
					int inner_columns)
{
	int row_bytes = inner_width + BYTES_PER_ROW +
					BYTES_PER_COLUMN * (inner_columns + list_length(hash_clauses));
	ListCell *cell;

	foreach (cell, hash_clauses)
		if (!can_join_by(lfirst(cell)))
			return false;
	return inner_rows * row_bytes <= (double) store_reserve_limit() &&
		   can_batch(list_make2(hash_clauses, other_clauses));
}

static bool
can_replace(const HashJoin *join)
{
	const Plan *plan = &join->join.plan;
	const Plan *inner = outerPlan(innerPlan(plan));

	return !plan->parallel_aware && innerPlan(plan)->initPlan == NIL &&
		   can_join_in_batches(join->hashclauses, list_make2(join->join.joinqual, plan->qual),
							   inner->plan_rows, inner->plan_width, list_length(inner->targetlist));
}

static bool
will_give_batches(const Plan *plan)
{
	while (IsA(plan, HashJoin) && can_replace((const HashJoin *) plan))
		plan = outerPlan(plan);
	return IsA(plan, CteScan) || is_all_batches(plan);
}

/* If the outer side gives rows, we copy them all, where PostgreSQL copies only what matches. */
static bool
pays(const Plan *join, Reading reading)
{
	const Plan *outer = outerPlan(join);

	if (reading == ALL_ROWS)
		return outer->plan_rows >= MIN_ROWS_FOR_EXECUTOR && will_give_batches(outer);
	return 2 * (join->plan_rows + innerPlan(join)->plan_rows) >= outer->plan_rows ||
		   will_give_batches(outer);
}

static bool
should_replace(const HashJoin *join, Reading reading)
{
	/* join_path.c made such a join for the node alone. */
	if (join->hashclauses == NIL)
		return true;
	return reading != SOME_ROWS && can_replace(join) &&
		   (cpselect_settings.setup_cost == 0 || pays(&join->join.plan, reading));
}

static bool
collect_columns(Node *node, List **columns)
{
	if (node != NULL && IsA(node, Var))
		position_in(&columns[((Var *) node)->varno == INNER_VAR], node);
	return node != NULL && expression_tree_walker(node, collect_columns, columns);
}

static Node *
refer_to_joined_row(Node *node, List **columns)
{
	Var *column;

	if (node == NULL || !IsA(node, Var))
		return expression_tree_mutator(node, refer_to_joined_row, columns);
	column = copyObject((Var *) node);
	column->varno = INDEX_VAR;
	column->varattno = (AttrNumber) (position_in(columns, node) + 1);
	return (Node *) column;
}

static Plan *
make_join_node(Join *join, List *clauses, Plan *inner)
{
	List *expressions = list_make3(join->plan.targetlist, join->joinqual, join->plan.qual);
	List *sides[2] = {NIL, NIL};
	JoinPlan plan = {join->jointype, join->inner_unique, clauses};
	CustomScan *scan = makeNode(CustomScan);

	collect_columns((Node *) expressions, sides);
	plan.nouter = list_length(sides[0]);
	plan.columns = list_concat(sides[0], sides[1]);
	expressions = (List *) refer_to_joined_row((Node *) expressions, &plan.columns);
	plan.join_filter = lsecond(expressions);
	plan.filter = lthird(expressions);

	scan->scan.plan = join->plan;
	scan->scan.plan.type = T_CustomScan;
	scan->scan.plan.targetlist = linitial(expressions);
	scan->scan.plan.qual = NIL;
	innerPlan(scan) = inner;
	scan->methods = &join_node_methods.plan;
	join_plan_store(plan, scan);
	return &scan->scan.plan;
}

static bool
is_custom(const Plan *plan, const CustomScanMethods *methods)
{
	return IsA(plan, CustomScan) && ((const CustomScan *) plan)->methods == methods;
}

/* Of a node's children, but for the inner side of a join. */
static Reading
reading_below(const Plan *plan, Reading reading)
{
	if (is_custom(plan, &agg_node_methods.plan) || is_custom(plan, &join_node_methods.plan))
		return ALL_BATCHES;
	switch (nodeTag(plan))
	{
		case T_Sort:
		case T_Hash:
			return ALL_ROWS;
		case T_Agg:
			return ((const Agg *) plan)->aggstrategy == AGG_SORTED ? Min(reading, ALL_ROWS)
																   : ALL_ROWS;
		case T_Append:
		case T_Result:
		case T_SubqueryScan:
			return reading;
		case T_Gather:
		case T_Group:
		case T_HashJoin:
		case T_Material:
		case T_NestLoop:
		case T_ProjectSet:
		case T_Unique:
			return Min(reading, ALL_ROWS);
		default:
			return SOME_ROWS;
	}
}

/* Notes in *read_ctes the plan numbers of those that are read to their end. */
static Plan *
replace_joins(Plan *plan, Reading reading, Bitmapset **read_ctes)
{
	List *children = NIL;
	ListCell *cell;

	if (plan == NULL)
		return NULL;
	check_stack_depth();
	if (IsA(plan, HashJoin) && should_replace((HashJoin *) plan, reading))
		plan = make_join_node((Join *) plan, ((HashJoin *) plan)->hashclauses,
							  outerPlan(innerPlan(plan)));
	if (IsA(plan, CteScan) && reading != SOME_ROWS)
		*read_ctes = bms_add_member(*read_ctes, ((CteScan *) plan)->ctePlanId);

	reading = reading_below(plan, reading);
	outerPlan(plan) = replace_joins(outerPlan(plan), reading, read_ctes);
	innerPlan(plan) =
		replace_joins(innerPlan(plan), IsA(plan, NestLoop) ? SOME_ROWS : reading, read_ctes);
	if (IsA(plan, SubqueryScan))
		((SubqueryScan *) plan)->subplan =
			replace_joins(((SubqueryScan *) plan)->subplan, reading, read_ctes);
	else if (IsA(plan, Append))
		children = ((Append *) plan)->appendplans;
	else if (IsA(plan, MergeAppend))
		children = ((MergeAppend *) plan)->mergeplans;
	else if (IsA(plan, CustomScan))
		children = ((CustomScan *) plan)->custom_plans;
	foreach (cell, children)
		lfirst(cell) = replace_joins(lfirst(cell), reading, read_ctes);
	return plan;
}

void
use_join_nodes(PlannedStmt *statement)
{
	Bitmapset *read_ctes = NULL;

	/* Whoever runs a statement may stop at any row.  A CTE is planned before what reads it. */
	statement->planTree = replace_joins(statement->planTree, SOME_ROWS, &read_ctes);
	for (int id = list_length(statement->subplans); id > 0; id--)
	{
		ListCell *cell = list_nth_cell(statement->subplans, id - 1);

		lfirst(cell) = replace_joins(
			lfirst(cell), bms_is_member(id, read_ctes) ? ALL_ROWS : SOME_ROWS, &read_ctes);
	}
}
