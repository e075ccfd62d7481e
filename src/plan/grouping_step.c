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

static bool
can_hash_keys(const GroupingStep *step)
{
	return grouping_is_hashable(step->group_clauses) && keys_hash_as_they_sort(step->columns) &&
		   !asks_about_storage((Node *) list_make2(step->root->processed_tlist, step->having),
							   NULL) &&
		   !contain_subplans((Node *) step->columns) && !has_ambiguous_key(step);
}

/*
 * Nothing may come between the groups and their sort.  HAVING and the first sort key are computed
 * twice for a group that wins.
 */
static void
look_for_limit(GroupingStep *step)
{
	PlannerInfo *root = step->root;
	const Query *query = root->parse;
	List *counts = list_make1(query->limitCount);
	Node *key;

	if (query->limitCount == NULL || query->sortClause == NIL || step->group_clauses == NIL ||
		query->hasWindowFuncs || query->distinctClause != NIL || query->hasTargetSRFs ||
		step->has_gapfill)
		return;
	if (query->limitOffset != NULL)
		counts = lappend(counts, query->limitOffset);
	key = get_sortgroupclause_expr(linitial(query->sortClause), root->processed_tlist);
	if (is_volatile_query(root) ||
		contain_subplans((Node *) list_make3(key, step->having, counts)) ||
		(step->output->consider_parallel && !is_parallel_safe(root, (Node *) counts)))
		return;
	step->top_order = linitial(query->sortClause);
	step->top_bounds = lcons(key, counts);
}

/* Without keys or aggregates, core does not read the input at all. */
bool
describe_grouping_step(GroupingStep *step, List *having)
{
	PlannerInfo *root = step->root;

	step->group_clauses = root->parse->groupClause;
	step->sets = root->parse->groupingSets;
	step->columns = get_sortgrouplist_exprs(step->group_clauses, root->processed_tlist);
	step->having = step->sets != NIL ? having : order_by_cost(root, having);
	look_for_limit(step);
	return can_hash_keys(step) && !sets_break_pathkeys(root, step->columns) &&
		   !(step->top_order != NULL &&
			 is_beyond_us((Node *) list_make2(step->top_bounds, having), step)) &&
		   !is_beyond_us((Node *) step->output->reltarget->exprs, step) &&
		   !is_beyond_us((Node *) having, step) &&
		   (step->aggrefs != NIL || step->group_clauses != NIL);
}

/* Every output is a column, since core computes them all for each row. */
bool
describe_distinct_step(GroupingStep *step)
{
	PlannerInfo *root = step->root;
	const Query *query = root->parse;
	PathTarget *target = root->upper_targets[UPPERREL_DISTINCT];
	ListCell *cell;

	step->group_clauses = query->distinctClause;
	step->columns = get_sortgrouplist_exprs(step->group_clauses, root->processed_tlist);
	if (query->hasAggs || query->groupClause != NIL || query->groupingSets != NIL ||
		root->hasHavingQual || query->hasWindowFuncs || query->hasTargetSRFs ||
		contain_volatile_functions((Node *) target->exprs) ||
		contain_subplans((Node *) target->exprs) || !can_hash_keys(step))
		return false;
	foreach (cell, query->sortClause)
	{
		SortGroupClause *clause;

		if (list_member(step->group_clauses, lfirst(cell)))
			continue;
		clause = copyObject(lfirst_node(SortGroupClause, cell));
		clause->tleSortGroupRef =
			position_in(&step->columns, get_sortgroupclause_expr(clause, root->processed_tlist));
		step->row_order = lappend(step->row_order, clause);
	}
	foreach (cell, target->exprs)
		if (!IsA(lfirst(cell), Const))
			position_in(&step->columns, lfirst(cell));

	/* create_distinct_paths() has no use for it, and leaves it empty. */
	step->output->reltarget = target;
	return true;
}
