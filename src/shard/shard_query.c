/*
 * shard_query.c
 *	  Planning the statement that runs a round on every shard.
 *
 * It is built as a tree, not as SQL, because it must need no privilege on the
 * partitions: the main statement checks those on their parent.
 */
#include "postgres.h"

#include "catalog/pg_aggregate.h"
#include "catalog/pg_operator_d.h"
#include "catalog/pg_type_d.h"
#include "foreign/fdwapi.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"

#include "host/compat_plan.h"
#include "functions/shard_round.h"
#include "host/backend_env.h"
#include "shard/shard_conditions.h"
#include "shard/shard_query.h"
#include "host/trees.h"

static bool planning_round;

static Aggref *
round_aggregate(Oid function, Expr *input, Expr *request)
{
	Aggref *aggref = makeNode(Aggref);

	aggref->aggfnoid = function;
	aggref->aggtype = BYTEAOID;
	aggref->aggargtypes = list_make2_oid(exprType((Node *) input), BYTEAOID);
	aggref->args = target_list_of(list_make2(input, request));
	aggref->aggkind = AGGKIND_NORMAL;
	aggref->aggsplit = AGGSPLIT_SIMPLE;
	aggref->aggno = aggref->aggtransno = aggref->location = -1;
	return aggref;
}

static Query *
select_query(List *outputs)
{
	Query *query = makeNode(Query);
	ListCell *cell;

	query->commandType = CMD_SELECT;
	query->canSetTag = true;
	query->targetList = target_list_of(outputs);
	foreach (cell, query->targetList)
		lfirst_node(TargetEntry, cell)->resname = "reply";
	query->jointree = makeFromExpr(NIL, NULL);
	return query;
}

static Node *
add_table(Query *query, RangeTblEntry *table)
{
	RangeTblRef *reference = makeNode(RangeTblRef);

	query->rtable = lappend(query->rtable, table);
	reference->rtindex = list_length(query->rtable);
	return (Node *) reference;
}

static Query *
leaf_query(PlannerInfo *root, RelOptInfo *leaf, List *rounds, List *conditions)
{
	const RangeTblEntry *original = planner_rt_fetch(leaf->relid, root);
	RangeTblEntry *table = makeNode(RangeTblEntry);
	Query *query = select_query(rounds);

	conditions = copyObject(conditions);
	ChangeVarNodes((Node *) list_make2(query->targetList, conditions), (int) leaf->relid, 1, 0);
	query->hasAggs = true;
	table->rtekind = RTE_RELATION;
	table->relid = original->relid;
	table->relkind = original->relkind;
	table->rellockmode = AccessShareLock;
	table->eref = copyObject(original->eref);
	table->inFromCl = true;
	query->jointree =
		makeFromExpr(list_make1(add_table(query, table)), (Node *) make_ands_explicit(conditions));
	scan_as_user(query, table, leaf->userid);
	return query;
}

/* Balanced, since the planner recurses over it. */
static Node *
union_all(Query *parent, List *arms, int first, int end)
{
	SetOperationStmt *operation;

	if (end - first == 1)
	{
		RangeTblEntry *table = makeNode(RangeTblEntry);

		table->rtekind = RTE_SUBQUERY;
		table->subquery = list_nth(arms, first);
		table->eref = makeAlias("shard", NIL);
		for (int i = 0; i < list_length(parent->targetList); i++)
			table->eref->colnames = lappend(table->eref->colnames, makeString("reply"));
		return add_table(parent, table);
	}
	operation = makeNode(SetOperationStmt);
	operation->op = SETOP_UNION;
	operation->all = true;
	operation->larg = union_all(parent, arms, first, (first + end) / 2);
	operation->rarg = union_all(parent, arms, (first + end) / 2, end);
	for (int i = 0; i < list_length(parent->targetList); i++)
	{
		operation->colTypes = lappend_oid(operation->colTypes, BYTEAOID);
		operation->colTypmods = lappend_int(operation->colTypmods, -1);
		operation->colCollations = lappend_oid(operation->colCollations, InvalidOid);
	}
	return (Node *) operation;
}

/* A foreign scan of no single table is an aggregate that was pushed down. */
static bool
pulls_rows(PlannedStmt *statement)
{
	ListCell *cell;

	foreach (cell, plan_nodes(statement))
		if (IsA(lfirst(cell), ForeignScan) && ((Scan *) lfirst(cell))->scanrelid != 0)
			return true;
	return false;
}

static int
count_arms(const PlannedStmt *statement)
{
	const Plan *top = statement->planTree;

	return IsA(top, Append) ? list_length(((const Append *) top)->appendplans) : 1;
}

/* Returns NULL unless every foreign table does its part on its own server. */
static PlannedStmt *
plan_arms(List *arms)
{
	bool was_planning = planning_round;
	PlannedStmt *statement;
	Query *query;

	Assert(arms != NIL);
	query = linitial(arms);
	if (list_length(arms) > 1)
	{
		List *replies = NIL;
		ListCell *cell;

		foreach (cell, query->targetList)
			replies = lappend(replies, makeVarFromTargetEntry(1, lfirst(cell)));
		query = select_query(replies);
		query->setOperations = union_all(query, arms, 0, list_length(arms));
	}
	planning_round = true;
	PG_TRY();
	{
		statement = planner(query, NULL, 0, NULL);
	}
	PG_FINALLY();
	{
		planning_round = was_planning;
	}
	PG_END_TRY();
	statement->jitFlags = 0;
	return pulls_rows(statement) || count_arms(statement) != list_length(arms) ? NULL : statement;
}

/* pull_up_union_leaf_queries() keeps the order of the arms, and so does a serial Append. */
PlannedStmt *
only_for_leaves(PlannedStmt *statement, const Bitmapset *leaves)
{
	PlannedStmt *copy;
	Append *append;
	ListCell *cell;

	Assert(!bms_is_empty(leaves) && bms_prev_member(leaves, -1) < count_arms(statement));
	if (bms_num_members(leaves) == count_arms(statement))
		return statement;
	append = makeNode(Append);
	*append = *castNode(Append, statement->planTree);
	append->appendplans = NIL;
	append->nasyncplans = 0;
	foreach (cell, ((Append *) statement->planTree)->appendplans)
		if (bms_is_member(foreach_current_index(cell), leaves))
		{
			append->appendplans = lappend(append->appendplans, lfirst(cell));
			append->nasyncplans += ((Plan *) lfirst(cell))->async_capable;
		}
	append->first_partial_plan = list_length(append->appendplans);
	copy = makeNode(PlannedStmt);
	*copy = *statement;
	copy->planTree = &append->plan;
	return copy;
}

static Expr *
in_terms_of(const Shards *shards, RelOptInfo *leaf, Expr *expression)
{
	return leaf == shards->top
			   ? copyObject(expression)
			   : (Expr *) translate_to_leaf(shards->root, (Node *) expression, leaf, shards->top);
}

PlannedStmt *
plan_round(const Shards *shards, Expr *input, ShardParameters *parameters)
{
	List *arms = NIL;
	ListCell *cell;

	foreach (cell, shards->leaves)
	{
		RelOptInfo *leaf = lfirst(cell);
		Expr *own =
			input != NULL
				? parameterize_input(parameters, leaf, in_terms_of(shards, leaf, input))
				: (Expr *) makeConst(INT4OID, -1, InvalidOid, sizeof(int32), 0, false, true);
		Aggref *round = round_aggregate(shards->round_function, own,
										external_param(1, BYTEAOID, -1, InvalidOid));
		List *conditions = conditions_for_round(parameters, leaf);

		if (parameters->refusal != NULL)
			return NULL;
		arms = lappend(arms, leaf_query(shards->root, leaf, list_make1(round), conditions));
	}
	return plan_arms(arms);
}

/* The shard's planner sees that (column IS NULL) = NULL admits no row, so it reads none. */
static Expr *
admits_no_row(Expr *column)
{
	NullTest *test = makeNode(NullTest);

	test->arg = copyObject(column);
	test->nulltesttype = IS_NULL;
	test->location = -1;
	return make_opclause(BooleanEqualOperator, BOOLOID, false, (Expr *) test,
						 external_param(1, BOOLOID, -1, InvalidOid), InvalidOid, InvalidOid);
}

PlannedStmt *
plan_description(const Shards *shards, List *columns)
{
	Datum bytes = bytea_from_message(write_bare(backend_env(), MESSAGE_DESCRIBE));
	Expr *request = (Expr *) makeConst(BYTEAOID, -1, InvalidOid, -1, bytes, false, false);
	List *arms = NIL;

	for (int i = 0; i < shards->nforeign; i++)
	{
		RelOptInfo *leaf = list_nth(shards->leaves, i);
		List *own = (List *) in_terms_of(shards, leaf, (Expr *) columns);
		List *rounds = NIL;
		ListCell *cell;

		foreach (cell, own)
			rounds =
				lappend(rounds, round_aggregate(shards->round_function, lfirst(cell), request));
		arms = lappend(
			arms, leaf_query(shards->root, leaf, rounds, list_make1(admits_no_row(linitial(own)))));
	}
	return plan_arms(arms);
}

bool
is_planning_round(void)
{
	return planning_round;
}

/* By cost alone, a table that seems empty would send its rows, and the shard plan be lost. */
void
insist_on_shipping(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output, void *extra)
{
	List *paths = output->pathlist;
	ListCell *cell;

	output->pathlist = NIL;
	foreach (cell, paths)
		if (IsA(lfirst(cell), ForeignPath))
			output->pathlist = list_make1(lfirst(cell));
	if (output->pathlist == NIL && output->fdwroutine->GetForeignUpperPaths != NULL)
	{
		/* Its path has been discarded.  This makes postgres_fdw offer it again. */
		output->fdw_private = NULL;
		output->fdwroutine->GetForeignUpperPaths(root, UPPERREL_GROUP_AGG, input, output, extra);
	}
	if (output->pathlist == NIL)
		output->pathlist = paths;
}
