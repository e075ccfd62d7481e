/*
 * plain_grouping.c
 *	  Where the aggregation node pays for a grouping that has no percentile.
 *
 * A percentile spares core's sort whatever else happens.  Without one the node competes with a
 * hash table or a plain loop, and wins only by batches, of which there must be enough.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/tlist.h"
#include "parser/parse_coerce.h"
#include "utils/selfuncs.h"

#include "agg/functions/transition.h"
#include "agg/group_table.h"
#include "host/settings.h"
#include "plan/plain_grouping.h"
#include "plan/statement.h"

/* Beside the value itself, in record_set.c */
#define BYTES_PER_DISTINCT_VALUE 100

#define MIN_ROWS_PER_SORTED_GROUP 2

/* A group's share of the buckets, in group_table.c */
#define BYTES_PER_GROUP 40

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

static bool
fits_a_set(const GroupingStep *step, const Aggref *aggref)
{
	PathTarget *arguments =
		set_pathtarget_cost_width(step->root, make_pathtarget_from_tlist(aggref->args));

	return (arguments->width + BYTES_PER_DISTINCT_VALUE) *
			   estimate_num_groups(step->root, arguments->exprs, step->input->rows, NULL, NULL) <=
		   (double) selection_bytes();
}

/*
 * The node keeps the rows of these before it runs them, which only pays where it spares core's
 * sort by the keys, or where a set spares the aggregate's own.
 */
static bool
is_slower_with_us(const GroupingStep *step, const Aggref *aggref)
{
	if (!is_sorted(aggref))
		return !has_bounded_state(aggref);
	return step->group_clauses == NIL && (aggref->aggorder != NIL || !fits_a_set(step, aggref));
}

/* The list of paths is in the order of cost. */
bool
may_pay_at_all(const GroupingStep *step)
{
	ListCell *cell;

	if (needs_no_proof(step))
		return true;
	if (((Path *) linitial(step->output->pathlist))->total_cost <= cost_of_setup(step) ||
		(!enable_hashagg && step->group_clauses != NIL))
		return false;
	foreach (cell, step->aggrefs)
		if (is_slower_with_us(step, lfirst(cell)))
			return false;
	return true;
}

/*
 * The groups of DISTINCT ON may fill the table while their rows are short, and then each take a
 * long one.  first_rows.c has nowhere to put those but memory.
 */
static bool
first_rows_may_outgrow_cap(const GroupingStep *step, double groups)
{
	Size least_bytes = BYTES_PER_GROUP + list_length(step->columns) * sizeof(StoredKey);
	double in_table = Min(groups, (double) group_table_limit() / (double) least_bytes);

	return step->row_order != NIL &&
		   in_table * step->output->reltarget->width > (double) work_mem_bytes();
}

/* If core's one sort gives the order that the query wants, ours must be of far fewer rows. */
bool
may_pay_with_groups(const GroupingStep *step, double groups)
{
	PlannerInfo *root = step->root;
	bool is_sorted_anyway = root->sort_pathkeys != NIL && step->group_clauses != NIL &&
							step->top_order == NULL &&
							(root->parse->groupClause == NIL ||
							 pathkeys_contained_in(root->sort_pathkeys, root->group_pathkeys));

	return needs_no_proof(step) ||
		   (!first_rows_may_outgrow_cap(step, groups) &&
			(!is_sorted_anyway || groups * MIN_ROWS_PER_SORTED_GROUP <= step->input->rows));
}

/*
 * A function of a string, such as lower(email), is seldom a bucket.  DISTINCT ON often weeds out a
 * few duplicates, and copies whole rows, so there only a time is taken for one.
 */
bool
may_be_coarse(const GroupingStep *step, Expr *key)
{
	ListCell *cell;

	if (needs_no_proof(step))
		return true;
	if (step->row_order != NIL)
		return TypeCategory(exprType((Node *) key)) == TYPCATEGORY_DATETIME;
	foreach (cell, pull_var_clause((Node *) key, PVC_RECURSE_PLACEHOLDERS))
		if (OidIsValid(lfirst_node(Var, cell)->varcollid))
			return false;
	return true;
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
