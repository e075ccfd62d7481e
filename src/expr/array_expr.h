/*
 * array_expr.h
 *	  IN, and an operator with ANY or ALL of an array that is constant for the scan.
 */
#ifndef CPSELECT_ARRAY_EXPR_H
#define CPSELECT_ARRAY_EXPR_H

#include "expr/vector_expr.h"

/* The expression has its two arguments.  Returns false if this is for the executor. */
extern bool prepare_array_expr(VectorExpr *expr, Evaluation *evaluation, FmgrInfo *function);

/* The array has another value from now on. */
extern void forget_array(VectorExpr *expr);

#endif
