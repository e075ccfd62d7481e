/*
 * join_side.c
 *	  The batches of one side of a join: its keys, and then the columns that joined rows have of it.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "host/trees.h"
#include "join/join_side.h"
#include "scan/open_input.h"

static Expr *
unless_null(List *earlier_keys, Expr *key)
{
	CaseExpr *choice = makeNode(CaseExpr);
	CaseWhen *when = makeNode(CaseWhen);
	List *tests = NIL;
	ListCell *cell;

	foreach (cell, earlier_keys)
	{
		NullTest *test = makeNode(NullTest);

		test->arg = lfirst(cell);
		test->nulltesttype = IS_NOT_NULL;
		tests = lappend(tests, test);
	}
	when->expr = make_ands_explicit(tests);
	when->result = key;
	choice->casetype = exprType((Node *) key);
	choice->casecollid = exprCollation((Node *) key);
	choice->args = list_make1(when);
	choice->defresult = (Expr *) makeNullConst(choice->casetype, -1, choice->casecollid);
	return (Expr *) choice;
}

/* ExecHashGetHashValue() computes no key after a NULL one, unless the row is kept regardless. */
static List *
inputs_of(const JoinPlan *plan, bool is_outer)
{
	JoinRules rules = join_rules(plan->type);
	bool keeps_nulls = is_outer ? rules.fills_outer : rules.fills_inner;
	List *keys = NIL;
	List *inputs = NIL;
	ListCell *cell;

	foreach (cell, plan->clauses)
	{
		Expr *key = list_nth(lfirst_node(OpExpr, cell)->args, is_outer ? 0 : 1);

		inputs = lappend(inputs, keys == NIL || keeps_nulls || as_column(key) != NULL
									 ? key
									 : unless_null(keys, key));
		keys = lappend(keys, key);
	}
	foreach (cell, plan->columns)
		if ((foreach_current_index(cell) < plan->nouter) == is_outer)
			inputs = lappend(inputs, lfirst(cell));
	return inputs;
}

void
side_init(JoinSide *side, PlanState *node, const JoinPlan *plan, bool is_outer, int flags)
{
	*side = (JoinSide){
		ExecInitNode(is_outer ? outerPlan(node->plan) : innerPlan(node->plan), node->state, flags),
		inputs_of(plan, is_outer), preparation_create(node->state)};
	*(is_outer ? &outerPlanState(node) : &innerPlanState(node)) = side->child;
	side->input = open_input(side->child, (BatchRequest){node, unguarded(side->inputs),
														 .preparation = side->preparation});
}

const Batch *
side_next(JoinSide *side)
{
	const Batch *batch = side->held;

	side->held = NULL;
	side->has_begun = true;
	while (!side->at_end && (batch == NULL || batch->rows.count == 0))
	{
		batch = batch_input_next(side->input);
		side->at_end = batch == NULL;
	}
	return batch;
}

void
side_restart(JoinSide *side)
{
	batch_input_stop(side->input);
	if (side->has_begun && side->child->chgParam == NULL)
		ExecReScan(side->child);
	side->held = NULL;
	side->has_begun = side->at_end = false;
}

void
side_release(JoinSide *side)
{
	batch_input_stop(side->input);
	end_any_turn(side->preparation);
}

void
side_end(JoinSide *side)
{
	batch_input_stop(side->input);
	ExecEndNode(side->child);
}
