/*
 * shard_query.c
 *	  Planning the statement that runs a round on every shard.
 *
 * It is built as a tree, not as SQL, because it must need no privilege on the
 * partitions: the main statement checks those on their parent.
 */
#include "postgres.h"

#include "catalog/pg_aggregate.h"
#include "catalog/pg_type_d.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"

#include "host/compat.h"
#include "aggregate/forms.h"
#include "shard/shard_query.h"
#include "host/trees.h"

static Expr *
external_param(int number, Oid type, int32 typmod, Oid collation)
{
	Param *param = makeNode(Param);

	param->paramkind = PARAM_EXTERN;
	param->paramid = number;
	param->paramtype = type;
	param->paramtypmod = typmod;
	param->paramcollid = collation;
	param->location = -1;
	return (Expr *) param;
}

/* A placeholder such as that of CASE x WHEN means nothing outside its expression. */
static bool
has_placeholder(Node *node, void *context)
{
	return node != NULL &&
		   (IsA(node, CaseTestExpr) || expression_tree_walker(node, has_placeholder, context));
}

/*
 * What is constant for the scan is evaluated once, here.  So every round and
 * every shard agrees on it, and now() - interval '1 day' can be shipped.
 */
static Node *
extract_parameters(Node *node, List **parameters)
{
	if (node == NULL || IsA(node, List) || IsA(node, CaseWhen) || IsA(node, Const) ||
		!is_scan_constant(node) || has_placeholder(node, NULL))
		return expression_tree_mutator(node, extract_parameters, parameters);
	return (Node *) external_param(position_in(parameters, node) + 2, exprType(node),
								   exprTypmod(node), exprCollation(node));
}

static Aggref *
round_aggregate(Oid function, Expr *input)
{
	Aggref *aggref = makeNode(Aggref);

	aggref->aggfnoid = function;
	aggref->aggtype = BYTEAOID;
	aggref->aggargtypes = list_make2_oid(exprType((Node *) input), BYTEAOID);
	aggref->args = target_list_of(list_make2(input, external_param(1, BYTEAOID, -1, InvalidOid)));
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
leaf_query(PlannerInfo *root, RelOptInfo *leaf, Oid function, Node *input, List **parameters)
{
	const RangeTblEntry *original = planner_rt_fetch(leaf->relid, root);
	RangeTblEntry *table = makeNode(RangeTblEntry);
	List *expressions = list_make1(input);
	Query *query;
	ListCell *cell;

	foreach (cell, leaf->baserestrictinfo)
		expressions = lappend(expressions, lfirst_node(RestrictInfo, cell)->clause);
	expressions = (List *) extract_parameters((Node *) copyObject(expressions), parameters);
	ChangeVarNodes((Node *) expressions, (int) leaf->relid, 1, 0);

	query = select_query((Expr *) round_aggregate(function, linitial(expressions)));
	query->hasAggs = true;
	table->rtekind = RTE_RELATION;
	table->relid = original->relid;
	table->relkind = original->relkind;
	table->rellockmode = AccessShareLock;
	table->eref = copyObject(original->eref);
	table->inFromCl = true;
	query->jointree = makeFromExpr(list_make1(add_table(query, table)),
								   (Node *) make_ands_explicit(list_delete_first(expressions)));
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

PlannedStmt *
plan_round(PlannerInfo *root, RelOptInfo *top, List *leaves, Expr *input, List **parameters)
{
	Oid function = extension_function("cpselect_shard_round", 2, (Oid[]){ANYELEMENTOID, BYTEAOID});
	List *arms = NIL;
	PlannedStmt *statement;
	Query *query;
	ListCell *cell;

	if (!OidIsValid(function) || !may_execute(function))
		return NULL;
	foreach (cell, leaves)
	{
		RelOptInfo *leaf = lfirst(cell);

		arms = lappend(arms,
					   leaf_query(root, leaf, function,
								  leaf == top ? (Node *) input
											  : translate_to_leaf(root, (Node *) input, leaf, top),
								  parameters));
	}
	if (list_length(arms) == 1)
		query = linitial(arms);
	else
	{
		query = select_query((Expr *) makeVar(1, 1, BYTEAOID, -1, InvalidOid, 0));
		query->setOperations = union_all(query, arms, 0, list_length(arms));
	}
	statement = planner(query, NULL, 0, NULL);
	statement->jitFlags = 0;
	return pulls_rows(statement) ? NULL : statement;
}
