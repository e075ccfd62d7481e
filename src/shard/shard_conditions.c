/*
 * shard_conditions.c
 *	  The WHERE clause of a round.
 *
 * SQL promises no order of conditions, but queries rely on the one they get.  A foreign scan has
 * the server test those that postgres_fdw ships, and then tests the others itself, the cheapest
 * first.  A round sends both kinds, and the shard would order them all by cost.  So those of the
 * second kind that can fail go into a CASE, behind all that came before them.
 */
#include "postgres.h"

#include "foreign/fdwapi.h"
#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "shard/shard_cases.h"
#include "shard/shard_conditions.h"

List *
conditions_of(const RelOptInfo *rel)
{
	List *conditions = NIL;
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
		conditions = lappend(conditions, lfirst_node(RestrictInfo, cell)->clause);
	return conditions;
}

static Cost
cost_per_row(PlannerInfo *root, RestrictInfo *restriction)
{
	QualCost cost;

	cost_qual_eval_node(&cost, (Node *) restriction, root);
	return cost.per_tuple;
}

/* As order_qual_clauses(), which keeps the order of equals. */
static List *
cheapest_first(PlannerInfo *root, List *restrictions)
{
	List *ordered = NIL;
	ListCell *cell;

	foreach (cell, restrictions)
	{
		Cost cost = cost_per_row(root, lfirst(cell));
		int position = list_length(ordered);

		while (position > 0 && cost_per_row(root, list_nth(ordered, position - 1)) > cost)
			position--;
		ordered = list_insert_nth(ordered, position, lfirst(cell));
	}
	return ordered;
}

/* postgresGetForeignPlan() leaves in the plan's qual what it does not ship. */
static List *
tested_on_coordinator(PlannerInfo *root, RelOptInfo *leaf)
{
	ForeignScan *scan =
		leaf->fdwroutine->GetForeignPlan(root, leaf, planner_rt_fetch(leaf->relid, root)->relid,
										 makeNode(ForeignPath), NIL, leaf->baserestrictinfo, NULL);

	return scan->scan.plan.qual;
}

/*
 * Of the operators that are sent, those with a commutator are comparisons.  Not all are marked
 * leakproof, but none fails, and an index on the shard may need them.
 */
static bool
may_fail_on_a_row(Expr *condition)
{
	if (IsA(condition, OpExpr) && OidIsValid(get_commutator(((OpExpr *) condition)->opno)))
		return contain_leaked_vars((Node *) ((OpExpr *) condition)->args);
	return contain_leaked_vars((Node *) condition);
}

/* Unlike AND, this stops at a NULL, as ExecQual() does. */
static Expr *
one_after_another(List *conditions)
{
	Expr *rest = llast(conditions);

	for (int i = list_length(conditions) - 2; i >= 0; i--)
		rest = make_case(copyObject(list_nth(conditions, i)), rest,
						 (Expr *) makeBoolConst(false, false));
	return rest;
}

List *
conditions_for_round(ShardParameters *parameters, RelOptInfo *leaf)
{
	List *restrictions = cheapest_first(parameters->root, leaf->baserestrictinfo);
	List *late = OidIsValid(leaf->serverid) ? tested_on_coordinator(parameters->root, leaf) : NIL;
	List *plain = NIL;
	List *in_order;
	int in_case = 0;
	ListCell *cell;

	foreach (cell, restrictions)
		if (!list_member_ptr(late, lfirst_node(RestrictInfo, cell)->clause))
			plain = lappend(plain, parameterize_condition(parameters, leaf, lfirst(cell)));
	in_order = list_copy(plain);
	foreach (cell, restrictions)
	{
		Expr *condition;

		if (!list_member_ptr(late, lfirst_node(RestrictInfo, cell)->clause))
			continue;
		condition = parameterize_condition(parameters, leaf, lfirst(cell));
		in_order = lappend(in_order, condition);
		if (list_length(in_order) > 1 && may_fail_on_a_row(condition))
			in_case = list_length(in_order);
		else
			plain = lappend(plain, condition);
	}

	/* It costs more than any condition in it, so the shard tests it after them. */
	return in_case == 0 ? plain
						: lappend(plain, one_after_another(list_truncate(in_order, in_case)));
}
