/*
 * join_estimates.c
 *	  Whether the planner knows enough for us to overrule its method of joining.
 *
 * A hash join reads all of both sides.  A nested loop over an index, or a merge join that ends
 * early, may read a few rows where the planner expects a third of the table, and would then be
 * faster by any factor.  So those give way only to estimates that come from statistics.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "host/trees.h"
#include "plan/join_estimates.h"

/* To read so small a table in vain takes some tens of microseconds. */
#define MAX_TRIFLING_PAGES 10

/* In units of cpu_tuple_cost, where all is cached */
#define COST_OF_DESCENT 50
#define COST_OF_INDEXED_ROW 6

static bool
is_analyzed_column(PlannerInfo *root, Node *expression)
{
	VariableStatData statistics;
	bool found;

	if (as_column((Expr *) expression) == NULL)
		return false;
	examine_variable(root, expression, 0, &statistics);
	found = HeapTupleIsValid(statistics.statsTuple);
	ReleaseVariableStats(statistics);
	return found;
}

static bool
compares_by_statistics(Oid operator)
{
	RegProcedure estimator = get_oprrest(operator);

	return estimator == F_EQSEL || estimator == F_NEQSEL || estimator == F_SCALARLTSEL ||
		   estimator == F_SCALARLESEL || estimator == F_SCALARGTSEL || estimator == F_SCALARGESEL;
}

/* Whether a condition has any part but comparisons of analyzed columns and known values. */
static bool
has_guess(Node *node, PlannerInfo *root)
{
	if (node == NULL || is_analyzed_column(root, node))
		return false;
	if (!contain_var_clause(node))
		return !IsA(node, List) ? !IsA(estimate_expression_value(root, node), Const)
								: expression_tree_walker(node, has_guess, root);
	if (IsA(node, OpExpr) || IsA(node, ScalarArrayOpExpr))
	{
		bool is_plain = IsA(node, OpExpr);
		List *args = is_plain ? ((OpExpr *) node)->args : ((ScalarArrayOpExpr *) node)->args;

		return !compares_by_statistics(is_plain ? ((OpExpr *) node)->opno
												: ((ScalarArrayOpExpr *) node)->opno) ||
			   (contain_var_clause(linitial(args)) && contain_var_clause(llast(args))) ||
			   has_guess((Node *) args, root);
	}
	return !(IsA(node, List) || IsA(node, BoolExpr) || IsA(node, NullTest) ||
			 IsA(node, BooleanTest)) ||
		   expression_tree_walker(node, has_guess, root);
}

static bool
joins_analyzed_columns(PlannerInfo *root, List *clauses)
{
	ListCell *cell;

	foreach (cell, clauses)
	{
		const RestrictInfo *clause = lfirst(cell);

		if (!OidIsValid(clause->hashjoinoperator) ||
			!is_analyzed_column(root, get_leftop(clause->clause)) ||
			!is_analyzed_column(root, get_rightop(clause->clause)))
			return false;
	}
	return true;
}

static bool
is_well_estimated(PlannerInfo *root, const Path *path)
{
	const RelOptInfo *rel = path->parent;
	const JoinPath *join = (const JoinPath *) path;

	if (IS_SIMPLE_REL(rel))
		return rel->rtekind == RTE_RELATION &&
			   !has_guess((Node *) extract_actual_clauses(rel->baserestrictinfo, false), root);
	if (is_join_path(path))
		return joins_analyzed_columns(root, join->joinrestrictinfo) &&
			   (join->innerjoinpath->param_info == NULL ||
				joins_analyzed_columns(root, join->innerjoinpath->param_info->ppi_clauses)) &&
			   is_well_estimated(root, join->outerjoinpath) &&
			   is_well_estimated(root, join->innerjoinpath);
	return false;
}

static bool
is_trifling(const RelOptInfo *rel)
{
	return IS_SIMPLE_REL(rel) && rel->rtekind == RTE_RELATION && rel->part_scheme == NULL &&
		   rel->tuples > 0 && rel->pages > 0 && rel->pages <= MAX_TRIFLING_PAGES;
}

static bool
reads_both_sides(const JoinPath *join)
{
	const MergePath *merge = (const MergePath *) join;

	if (IsA(join, NestPath))
		return join->innerjoinpath->param_info == NULL && !join->inner_unique &&
			   (join->jointype == JOIN_INNER || join->jointype == JOIN_LEFT);
	return IsA(join, HashPath) || (merge->outersortkeys != NIL && merge->innersortkeys != NIL);
}

bool
may_replace_join(PlannerInfo *root, const JoinPath *chosen, List *hash_clauses, List *all_clauses)
{
	if (reads_both_sides(chosen))
		return true;

	/* An index may serve a range too, where a hash join would try every row with equal keys. */
	if (hash_clauses == NIL || list_length(hash_clauses) < list_length(all_clauses))
		return false;
	return (IsA(chosen, NestPath) && is_trifling(chosen->innerjoinpath->parent)) ||
		   (joins_analyzed_columns(root, hash_clauses) &&
			is_well_estimated(root, chosen->outerjoinpath) &&
			is_well_estimated(root, chosen->innerjoinpath));
}

/* The planner takes each row that an index finds for a read from disk, and ours may be cached. */
Cost
cost_to_beat(const JoinPath *chosen, Cost outer, Cost inner)
{
	const MergePath *merge = (const MergePath *) chosen;
	double descents = chosen->outerjoinpath->rows;
	Cost cached = chosen->path.rows * COST_OF_INDEXED_ROW * cpu_tuple_cost;

	if (reads_both_sides(chosen))
		return chosen->path.total_cost;
	if (IsA(chosen->innerjoinpath, MemoizePath))
		descents = Min(descents, chosen->innerjoinpath->parent->rows);
	if (IsA(chosen, NestPath))
		cached += outer + descents * COST_OF_DESCENT * cpu_tuple_cost;
	else
		cached +=
			(merge->outersortkeys != NIL ? outer : 0) + (merge->innersortkeys != NIL ? inner : 0);
	return Min(chosen->path.total_cost, cached);
}
