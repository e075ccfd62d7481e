/*
 * plain_grouping.c
 *	  Where the aggregation node pays for a grouping that has no percentile.
 *
 * A percentile spares core's sort whatever else happens.  Without one the node competes with a
 * hash table or a plain loop, and wins only by batches, of which there must be enough.
 */
#include "postgres.h"

#include "optimizer/cost.h"

#include "agg/functions/transition.h"
#include "host/settings.h"
#include "plan/plain_grouping.h"

static bool
needs_no_proof(const GroupingStep *step)
{
	return step->npercentiles > 0 || cpselect_settings.setup_cost == 0;
}

Cost
cost_of_setup(const GroupingStep *step)
{
	return step->npercentiles > 0 ? 0 : cpselect_settings.setup_cost;
}

/* The node keeps the rows of such as array_agg(), where a hashed Agg just adds them to its state.
 */
static bool
has_growing_state(const GroupingStep *step)
{
	ListCell *cell;

	foreach (cell, step->aggrefs)
		if (!is_sorted(lfirst(cell)) && !has_bounded_state(lfirst(cell)))
			return true;
	return false;
}

/* The list of paths is in the order of cost. */
bool
may_pay_at_all(const GroupingStep *step)
{
	return needs_no_proof(step) ||
		   (((Path *) linitial(step->output->pathlist))->total_cost > cost_of_setup(step) &&
			(enable_hashagg || step->group_clauses == NIL) && !has_growing_state(step));
}

/* An outer level has plan_params while a subquery that uses them is being planned. */
static bool
is_correlated(const PlannerInfo *root)
{
	while ((root = root->parent_root) != NULL)
		if (root->plan_params != NIL)
			return true;
	return false;
}

static bool
counts_distinct(const GroupingStep *step)
{
	ListCell *cell;

	foreach (cell, step->aggrefs)
		if (lfirst_node(Aggref, cell)->aggdistinct != NIL)
			return true;
	return false;
}

/* Each run costs a little more than core's, which adds up if there are many of a few rows. */
bool
may_pay_over(const GroupingStep *step, InputPath input)
{
	return needs_no_proof(step) ||
		   ((input.any_batches || step->group_clauses != NIL || counts_distinct(step)) &&
			!((input.is_guess || !input.any_batches) && is_correlated(step->root)));
}
