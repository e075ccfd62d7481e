/*
 * trees.h
 *	  Small jobs on plans and expressions that both plan nodes need.
 */
#ifndef CPSELECT_TREES_H
#define CPSELECT_TREES_H

#include "executor/executor.h"

/* Every node of a statement, its subplans included. */
extern List *plan_nodes(PlannedStmt *statement);

extern List *target_list_of(List *expressions);
extern List *params_in(Node *expression);

/* The numbers of those that the plan itself sets. */
extern Bitmapset *exec_params_in(Node *expression);

/* Appends the expression unless the list has it.  Volatile ones are never the same. */
extern int position_in(List **list, void *expression);

/* The executor does this only for the children that it knows of. */
extern void rescan_child(PlanState *parent, PlanState *child);

/* Applies HAVING and the target list to the values in the scan slot.  NULL if rejected. */
extern TupleTableSlot *project_scan_tuple(ScanState *scan);

/* The column that an expression is, under any relabeling, or NULL. */
extern Var *as_column(Expr *expression);

/* Whether an expression has one value for a whole scan. */
extern bool is_scan_constant(Node *expression);

/*
 * Evaluates into the current context, as a flat copy that can be passed to any number of
 * functions.  The plain result may be an expanded object, which the first of them would free.
 */
extern NullableDatum evaluate_to_keep(ExprState *expression, ExprContext *context);

/* One such as that of CASE x WHEN, which means nothing outside its expression.  A walker. */
extern bool has_placeholder(Node *node, void *context);

/* The node keeps values, and not the form in which they were stored.  A walker. */
extern bool asks_about_storage(Node *node, void *context);
extern bool tells_of_storage(Oid function, void *context);

/* Whether each setup of it may take memory that lasts until the query ends.  A walker. */
extern bool keeps_query_memory(Node *node, void *context);

typedef struct Identity
{
	Oid user;
	int context;
} Identity;

/*
 * Setting up a plan or an expression checks the privileges of whoever started the query, and
 * another user may fetch from its cursor.  These two go around a setup that was put off.  An
 * abort restores the user by itself.
 */
extern Identity become_user(Oid user);
extern void restore_user(Identity before);

#endif
