/*
 * statement.c
 *	  What our hooks know of the statement that is being planned.
 */
#include "postgres.h"

#include "access/transam.h"
#include "nodes/nodeFuncs.h"

#include "functions/forms.h"
#include "host/plan_settings.h"
#include "host/trees.h"
#include "plan/builtins.h"
#include "plan/statement.h"

static Statement *current;

/* Queries with only core's other aggregates pay no catalog lookup, and read no setting. */
static bool
is_percentile(const Node *node)
{
	const Aggref *aggref = (const Aggref *) node;
	Percentile percentile;

	if (IsA(node, WindowFunc))
		return is_own_percentile(((const WindowFunc *) node)->winfnoid);
	if (!IsA(node, Aggref))
		return false;
	return is_builtin_percentile(aggref->aggfnoid)
			   ? OidIsValid(builtin_replacement(aggref->aggfnoid))
			   : aggref->aggfnoid >= FirstNormalObjectId &&
					 recognize_percentile(aggref, &percentile);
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
	*statement = (Statement){current, find_percentile((Node *) query, NULL),
							 (cursor_options & CURSOR_OPT_FAST_PLAN) != 0};
	statement->asks_about_storage =
		statement->has_percentile && find_storage_question((Node *) query, NULL);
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

/* A SQL function that the planner has inlined brings percentiles that the statement lacked. */
static bool
is_at_or_below_percentile(const PlannerInfo *root)
{
	for (; root != NULL; root = root->parent_root)
		if (root->parse->hasAggs && (find_percentile((Node *) root->parse->targetList, NULL) ||
									 find_percentile(root->parse->havingQual, NULL)))
			return true;
	return false;
}

bool
may_use_nodes(const PlannerInfo *root)
{
	return current != NULL &&
		   (current->has_percentile ||
			(root->parent_root != NULL && is_at_or_below_percentile(root))) &&
		   plan_setting(SETTING_DIRECT_SCAN);
}
