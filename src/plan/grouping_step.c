/*
 * grouping_step.c
 *	  Describing a query's grouping step, and telling whether our nodes can do it.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"

#include "functions/forms.h"
#include "functions/shard_round.h"
#include "host/compat_plan.h"
#include "host/trees.h"
#include "plan/grouping_step.h"
#include "plan/builtins.h"
#include "plan/sorted_rules.h"

static bool
take_aggref(GroupingStep *step, Aggref *aggref)
{
	bool builtin = is_builtin_percentile(aggref->aggfnoid);
	Percentile percentile;

	if (list_member(step->aggrefs, aggref))
		return true;
	step->aggrefs = lappend(step->aggrefs, aggref);
	if (contain_subplans((Node *) aggref))
		return false;
	if (!recognize_percentile(aggref, &percentile))
	{
		step->npercentiles += is_distribution_aggregate(aggref);
		return is_scan_constant((Node *) aggref->aggdirectargs);
	}
	if (percentile.kind == CALL_ROUND && asks_for_description(aggref))
		return false;
	step->npercentiles++;
	step->any_builtin |= builtin;
	return is_scan_constant((Node *) percentile.argument) &&
		   (!builtin || OidIsValid(builtin_replacement(aggref->aggfnoid)));
}

/* Collects what the outputs are made of.  As walkers do, it returns true to give up. */
static bool
is_beyond_us(Node *node, GroupingStep *step)
{
	if (node == NULL || list_member(step->columns, node))
		return false;
	if (IsA(node, Aggref))
		return !take_aggref(step, (Aggref *) node);
	if (IsA(node, GroupingFunc))
	{
		step->grouping_functions = list_append_unique(step->grouping_functions, node);
		return contain_subplans(node);
	}
	if (IsA(node, Var) || IsA(node, PlaceHolderVar))
	{
		step->columns = lappend(step->columns, node);
		return step->sets != NIL;
	}
	return expression_tree_walker(node, is_beyond_us, step);
}

/*
 * set_customscan_references() matches expressions to custom_scan_tlist with equal().  It would
 * take the first of two equal keys, though they differ if volatile or in different sets, and
 * leave a constant in place, though a set may make it NULL.
 */
static bool
has_ambiguous_key(const GroupingStep *step)
{
	List *seen = NIL;
	ListCell *cell;

	foreach (cell, step->columns)
	{
		Node *key = lfirst(cell);

		if (step->sets != NIL
				? pull_var_clause(key, PVC_RECURSE_PLACEHOLDERS) == NIL || list_member(seen, key)
				: list_member(seen, key) && contain_volatile_functions(key))
			return true;
		seen = lappend(seen, key);
	}
	return false;
}

/* The rule of order_qual_clauses(), which lets one clause guard a dearer one. */
static List *
order_by_cost(PlannerInfo *root, List *clauses)
{
	List *ordered = NIL;
	Cost *costs = palloc(list_length(clauses) * sizeof(Cost));
	ListCell *cell;

	foreach (cell, clauses)
	{
		int position = list_length(ordered);
		QualCost cost;

		cost_qual_eval_node(&cost, lfirst(cell), root);
		for (; position > 0 && costs[position - 1] > cost.per_tuple; position--)
			costs[position] = costs[position - 1];
		costs[position] = cost.per_tuple;
		ordered = list_insert_nth(ordered, position, lfirst(cell));
	}
	return ordered;
}

bool
describe_grouping_step(GroupingStep *step, List *having)
{
	PlannerInfo *root = step->root;

	step->group_clauses = root->parse->groupClause;
	step->sets = root->parse->groupingSets;
	step->columns = get_sortgrouplist_exprs(step->group_clauses, root->processed_tlist);
	step->having = step->sets != NIL ? having : order_by_cost(root, having);
	return grouping_is_hashable(step->group_clauses) && keys_hash_as_they_sort(step->columns) &&
		   !sets_break_pathkeys(root, step->columns) &&
		   !asks_about_storage((Node *) list_make2(root->processed_tlist, having), NULL) &&
		   !contain_subplans((Node *) step->columns) && !has_ambiguous_key(step) &&
		   !is_beyond_us((Node *) step->output->reltarget->exprs, step) &&
		   !is_beyond_us((Node *) having, step) && step->aggrefs != NIL;
}
