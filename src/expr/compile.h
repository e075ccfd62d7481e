/*
 * compile.h
 *	  From the planner's expressions to VectorExprs.
 */
#ifndef CPSELECT_COMPILE_H
#define CPSELECT_COMPILE_H

#include "expr/vector_expr.h"

/*
 * The expression's Vars are the feed's columns.  It must have no volatile function and no
 * subplan, and the privilege to call its functions must have been checked.
 */
extern VectorExpr *compile_expression(Evaluation *evaluation, Expr *expression);

/* If so, it is left whole to the executor. */
extern bool is_too_large_to_split(Expr *expression);

/* Expressions that are all true for just the rows that pass. */
extern List *compile_filter(Evaluation *evaluation, List *conditions);

#endif
