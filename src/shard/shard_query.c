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
select_query(Expr *output)
{
	Query *query = makeNode(Query);

	query->commandType = CMD_SELECT;
	query->canSetTag = true;
	query->targetList = list_make1(makeTargetEntry(output, 1, "reply", false));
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
leaf_query(PlannerInfo *root, RelOptInfo *leaf, Aggref *round, List *conditions)
{
	const RangeTblEntry *original = planner_rt_fetch(leaf->relid, root);
	RangeTblEntry *table = makeNode(RangeTblEntry);
	Query *query = select_query((Expr *) round);

	ChangeVarNodes((Node *) list_make2(round, conditions), (int) leaf->relid, 1, 0);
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
		table->eref = makeAlias("shard", list_make1(makeString("reply")));
		return add_table(parent, table);
	}
	operation = makeNode(SetOperationStmt);
	operation->op = SETOP_UNION;
	operation->all = true;
	operation->larg = union_all(parent, arms, first, (first + end) / 2);
	operation->rarg = union_all(parent, arms, (first + end) / 2, end);
	operation->colTypes = list_make1_oid(BYTEAOID);
	operation->colTypmods = list_make1_int(-1);
	operation->colCollations = list_make1_oid(InvalidOid);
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

/* Returns NULL unless every foreign table does its part on its own server. */
static PlannedStmt *
plan_arms(List *arms)
{
	bool was_planning = planning_round;
	PlannedStmt *statement;
	Query *query;

	if (arms == NIL)
		return NULL;
	query = linitial(arms);
	if (list_length(arms) > 1)
	{
		query = select_query((Expr *) makeVar(1, 1, BYTEAOID, -1, InvalidOid, 0));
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
	return pulls_rows(statement) ? NULL : statement;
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
		Aggref *round =
			round_aggregate(shards->round_function,
							parameterize_input(parameters, in_terms_of(shards, leaf, input)),
							external_param(1, BYTEAOID, -1, InvalidOid));

		arms =
			lappend(arms, leaf_query(shards->root, leaf, round,
									 parameterize_conditions(parameters, leaf->baserestrictinfo)));
	}
	/* What cannot be printed may still hold the main statement's parameters. */
	return parameters->any_unprintable || parameters->any_guarded ? NULL : plan_arms(arms);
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
plan_description(const Shards *shards, Var *column)
{
	Datum request = bytea_from_message(write_bare(backend_env(), MESSAGE_DESCRIBE));
	List *arms = NIL;
	ListCell *cell;

	foreach (cell, shards->leaves)
	{
		RelOptInfo *leaf = lfirst(cell);
		Expr *own = in_terms_of(shards, leaf, (Expr *) column);
		Aggref *round = round_aggregate(
			shards->round_function, own,
			(Expr *) makeConst(BYTEAOID, -1, InvalidOid, -1, request, false, false));

		if (OidIsValid(leaf->serverid))
			arms = lappend(arms,
						   leaf_query(shards->root, leaf, round, list_make1(admits_no_row(own))));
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
