/*
 * shard_query.c
 *	  Planning the statements that run on every shard.
 *
 * Each is built as a tree, not as SQL, because it must need no privilege on the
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
#include "utils/fmgroids.h"

#include "host/compat_plan.h"
#include "functions/shard_round.h"
#include "host/backend_env.h"
#include "shard/shard_companions.h"
#include "shard/shard_conditions.h"
#include "shard/shard_query.h"
#include "host/trees.h"

static bool planning_round;

static Aggref *
round_aggregate(const Shards *shards, Expr *input, Expr *request)
{
	return make_aggregate(shards->round_function, BYTEAOID, list_make2(input, request));
}

static Expr *
request_parameter(void)
{
	return external_param(REQUEST_PARAMETER, BYTEAOID, -1, InvalidOid);
}

static Expr *
integer_constant(int value)
{
	return (Expr *) makeConst(INT4OID, -1, InvalidOid, sizeof(int32), Int32GetDatum(value), false,
							  true);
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
leaf_query(PlannerInfo *root, RelOptInfo *leaf, List *outputs, List *conditions)
{
	const RangeTblEntry *original = planner_rt_fetch(leaf->relid, root);
	RangeTblEntry *table = makeNode(RangeTblEntry);
	Query *query = select_query(outputs);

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
	ListCell *cell;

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
	foreach (cell, parent->targetList)
	{
		Node *column = (Node *) lfirst_node(TargetEntry, cell)->expr;

		operation->colTypes = lappend_oid(operation->colTypes, exprType(column));
		operation->colTypmods = lappend_int(operation->colTypmods, exprTypmod(column));
		operation->colCollations = lappend_oid(operation->colCollations, exprCollation(column));
	}
	return (Node *) operation;
}

/* A foreign scan of no single table is an aggregate that was pushed down. */
static bool
leaves_work_here(const ForeignScan *scan)
{
	ListCell *cell;

	foreach (cell, scan->scan.plan.targetlist)
		if (!IsA(lfirst_node(TargetEntry, cell)->expr, Var))
			return true;
	return scan->scan.scanrelid != 0;
}

static bool
pulls_rows(PlannedStmt *statement)
{
	ListCell *cell;

	foreach (cell, plan_nodes(statement))
		if (IsA(lfirst(cell), ForeignScan) && leaves_work_here(lfirst(cell)))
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

	if (arms == NIL)
		elog(ERROR, "a statement for the shards has no leaf");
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

static Expr *
input_for_leaf(const Shards *shards, RelOptInfo *leaf, Expr *input, ShardParameters *parameters)
{
	return parameterize_input(parameters, leaf, in_terms_of(shards, leaf, input));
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
			input != NULL ? input_for_leaf(shards, leaf, input, parameters) : integer_constant(0);
		Aggref *round = round_aggregate(shards, own, request_parameter());
		List *conditions = conditions_for_round(parameters, leaf);

		if (parameters->refusal != NULL)
			return NULL;
		arms = lappend(arms, leaf_query(shards->root, leaf, list_make1(round), conditions));
	}
	return plan_arms(arms);
}

static Expr *
call(Oid function, Oid type, List *args)
{
	return (Expr *) makeFuncExpr(function, type, args, InvalidOid, InvalidOid,
								 COERCE_EXPLICIT_CALL);
}

/*
 * For a foreign leaf it is not marked as returning a set, or split_pathtarget_at_srfs() would keep
 * it on the coordinator.  postgres_fdw only prints it.
 */
static Expr *
series(const RelOptInfo *leaf, Expr *last, int step)
{
	Expr *numbers = call(F_GENERATE_SERIES_INT4_INT4_INT4, INT4OID,
						 list_make3(integer_constant(1), last, integer_constant(step)));

	castNode(FuncExpr, numbers)->funcretset = !OidIsValid(leaf->serverid);
	return numbers;
}

/* substr(pack, generate_series(1, length(pack), PIECE_BYTES), PIECE_BYTES) */
static Expr *
in_pieces(const RelOptInfo *leaf, Expr *pack)
{
	Expr *length = call(F_LENGTH_BYTEA, INT4OID, list_make1(copyObject(pack)));

	return call(F_SUBSTR_BYTEA_INT4_INT4, BYTEAOID,
				list_make3(pack, series(leaf, length, PIECE_BYTES), integer_constant(PIECE_BYTES)));
}

static List *
group_outputs(const Shards *shards, RelOptInfo *leaf, const GroupColumns *columns,
			  ShardParameters *parameters)
{
	List *outputs = NIL;
	ListCell *cell;

	foreach (cell, columns->keys)
		outputs = lappend(outputs, input_for_leaf(shards, leaf, lfirst(cell), parameters));
	foreach (cell, columns->partials)
	{
		Aggref *partial = copyObject(lfirst(cell));
		TargetEntry *argument = partial->aggstar ? NULL : linitial(partial->args);

		if (argument != NULL)
			argument->expr = input_for_leaf(shards, leaf, argument->expr, parameters);
		outputs = lappend(outputs, partial);
	}
	outputs = lappend(outputs, series(leaf, integer_constant(1), 1));
	foreach (cell, columns->inputs)
	{
		Expr *input = input_for_leaf(shards, leaf, lfirst(cell), parameters);

		outputs = lappend(
			outputs, in_pieces(leaf, (Expr *) round_aggregate(shards, input, request_parameter())));
	}
	return outputs;
}

PlannedStmt *
plan_groups(const Shards *shards, const GroupColumns *columns, ShardParameters *parameters)
{
	List *arms = NIL;
	ListCell *cell;

	foreach (cell, shards->leaves)
	{
		RelOptInfo *leaf = lfirst(cell);
		List *outputs = group_outputs(shards, leaf, columns, parameters);
		List *conditions = conditions_for_round(parameters, leaf);
		Query *arm;

		if (parameters->refusal != NULL)
			return NULL;
		arm = leaf_query(shards->root, leaf, outputs, conditions);
		arm->hasTargetSRFs = !OidIsValid(leaf->serverid);
		arm->groupClause = copyObject(columns->group_clauses);
		for (int i = 0; i < list_length(columns->keys); i++)
		{
			list_nth_node(SortGroupClause, arm->groupClause, i)->tleSortGroupRef = i + 1;
			list_nth_node(TargetEntry, arm->targetList, i)->ressortgroupref = i + 1;
		}
		arms = lappend(arms, arm);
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
						 external_param(2, BOOLOID, -1, InvalidOid), InvalidOid, InvalidOid);
}

PlannedStmt *
plan_description(const Shards *shards, List *columns, bool greets)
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
			rounds = lappend(rounds, round_aggregate(shards, lfirst(cell), request));
		if (greets)
			rounds = lappend(rounds, round_aggregate(shards, linitial(own), request_parameter()));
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
