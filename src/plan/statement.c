/*
 * statement.c
 *	  What our hooks know of the statement that is being planned.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"

#include "functions/forms.h"
#include "host/plan_settings.h"
#include "host/trees.h"
#include "plan/builtins.h"
#include "plan/ctes.h"
#include "plan/statement.h"

static Statement *current;

/* Queries with only core's other aggregates pay no catalog lookup, and read no setting. */
static bool
is_percentile(const Node *node)
{
	const Aggref *aggref = (const Aggref *) node;

	if (IsA(node, WindowFunc))
		return is_own_percentile(((const WindowFunc *) node)->winfnoid);
	if (!IsA(node, Aggref))
		return false;
	return is_builtin_percentile(aggref->aggfnoid)
			   ? OidIsValid(builtin_replacement(aggref->aggfnoid))
			   : is_own_aggregate(aggref);
}

static bool
may_have_aggregate(const Query *query)
{
	ListCell *cell;

	foreach (cell, query->rtable)
		if (lfirst_node(RangeTblEntry, cell)->rtekind == RTE_SUBQUERY)
			return true;
	return query->hasAggs || query->hasWindowFuncs || query->hasSubLinks || query->cteList != NIL;
}

static bool
find_percentile(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return may_have_aggregate((Query *) node) &&
			   query_tree_walker((Query *) node, find_percentile, context, QTW_IGNORE_JOINALIASES);
	return is_percentile(node) || expression_tree_walker(node, find_percentile, context);
}

static bool
find_grouping(Node *node, void *context)
{
	Query *query = (Query *) node;

	if (node == NULL || !IsA(node, Query))
		return expression_tree_walker(node, find_grouping, context);
	return query->hasAggs || query->groupClause != NIL || query->distinctClause != NIL ||
		   (may_have_aggregate(query) &&
			query_tree_walker(query, find_grouping, context, QTW_IGNORE_JOINALIASES));
}

static bool
is_for_us(Query *query)
{
	return find_percentile((Node *) query, NULL) ||
		   (find_grouping((Node *) query, NULL) && plan_setting(SETTING_ACCELERATE_AGGREGATES));
}

static bool
find_storage_question(Node *node, void *context)
{
	if (node != NULL && IsA(node, Query))
		return query_tree_walker((Query *) node, find_storage_question, context, 0);
	if (node != NULL && IsA(node, FuncExpr) && tells_of_storage(((FuncExpr *) node)->funcid, NULL))
		return true;
	return expression_tree_walker(node, find_storage_question, context);
}

void
begin_statement(Statement *statement, Query *query, int cursor_options)
{
	*statement =
		(Statement){current, is_for_us(query), (cursor_options & CURSOR_OPT_FAST_PLAN) != 0};
	statement->asks_about_storage =
		statement->is_for_us && find_storage_question((Node *) query, NULL);
	if (statement->is_for_us && plan_setting(SETTING_DIRECT_SCAN))
		drop_unused_cte_columns(query);
	current = statement;
}

void
end_statement(Statement *statement)
{
	Assert(current == statement);
	current = statement->outer;
}

Statement *
current_statement(void)
{
	return current;
}

/* An outer level has plan_params while a subquery that uses them is being planned. */
bool
is_correlated(const PlannerInfo *root)
{
	while ((root = root->parent_root) != NULL)
		if (root->plan_params != NIL)
			return true;
	return false;
}

bool
is_at_or_below_percentile(const PlannerInfo *root)
{
	for (; root != NULL; root = root->parent_root)
		if (root->parse->hasAggs && (find_percentile((Node *) root->parse->targetList, NULL) ||
									 find_percentile(root->parse->havingQual, NULL)))
			return true;
	return false;
}

/* A SQL function that the planner has inlined brings percentiles that the statement lacked. */
bool
may_use_nodes(const PlannerInfo *root)
{
	return current != NULL &&
		   (current->is_for_us || (root->parent_root != NULL && is_at_or_below_percentile(root))) &&
		   plan_setting(SETTING_DIRECT_SCAN);
}
