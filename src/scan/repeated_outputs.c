/*
 * repeated_outputs.c
 *	  Where batches would compute a child's output more often than the child does.
 *
 * inputs_through() puts an output's expression in the place of each reference to it.  The evaluator
 * computes equal subtrees once, but not within a tree that it leaves to the executor.  Users write
 * SELECT (r).a, (r).b FROM (SELECT f(x) AS r ... OFFSET 0) just to have one call of f().
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "expr/compile.h"
#include "host/trees.h"
#include "scan/batch_input.h"
#include "scan/repeated_outputs.h"

/* The sets are of the targets that are computed for each row. */
typedef struct References
{
	List *targets;
	Bitmapset *seen;
	Bitmapset *repeated;
	Bitmapset *unshared;
	bool is_for_executor; /* the tree that the walker is in */
} References;

/* Those that compile_operation() takes apart. */
static bool
shares_arguments(Node *node)
{
	switch (nodeTag(node))
	{
		case T_BoolExpr:
		case T_BooleanTest:
		case T_CaseExpr:
		case T_CoalesceExpr:
		case T_DistinctExpr:
		case T_FuncExpr:
		case T_List:
		case T_MinMaxExpr:
		case T_NullIfExpr:
		case T_OpExpr:
		case T_RelabelType:
			return true;
		case T_NullTest:
			return !((NullTest *) node)->argisrow;
		case T_ScalarArrayOpExpr:
			return !contain_var_clause(lsecond(((ScalarArrayOpExpr *) node)->args));
		default:
			return false;
	}
}

static void
note_reference(int number, References *references)
{
	Expr *target = list_nth_node(TargetEntry, references->targets, number - 1)->expr;

	if (as_column(target) != NULL || IsA(target, Const) || IsA(target, Param))
		return;
	if (bms_is_member(number, references->seen))
		references->repeated = bms_add_member(references->repeated, number);
	if (references->is_for_executor)
		references->unshared = bms_add_member(references->unshared, number);
	references->seen = bms_add_member(references->seen, number);
}

static bool
find_references(Node *node, References *references)
{
	bool was_for_executor = references->is_for_executor;

	if (node == NULL)
		return false;
	if (IsA(node, Var))
		note_reference(((Var *) node)->varattno, references);
	references->is_for_executor |= !shares_arguments(node);
	expression_tree_walker(node, find_references, references);
	references->is_for_executor = was_for_executor;
	return false;
}

bool
would_repeat_outputs(Inputs inputs, List *child_targets)
{
	References references = {child_targets};
	ListCell *cell;

	find_references((Node *) inputs.expressions, &references);
	if (references.repeated == NULL)
		return false;
	foreach (cell, inputs_through(inputs, child_targets).expressions)
		if (is_too_large_to_split(lfirst(cell)))
			return true;
	return bms_overlap(references.repeated, references.unshared);
}
