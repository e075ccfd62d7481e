/*
 * code_cache.h
 *	  An expression of one column is computed once for each of that column's codes.
 */
#ifndef CPSELECT_CODE_CACHE_H
#define CPSELECT_CODE_CACHE_H

#include "expr/vector_expr.h"

/* For a compiled expression.  It gets a cache if it depends on just one column. */
extern void prepare_code_cache(VectorExpr *expr);

/*
 * If the cache knows a condition for all the live rows, narrows those, with their list in the
 * buffer.  Else it returns false.
 */
extern bool filter_by_code(VectorExpr *expr, Evaluation *evaluation, uint16 *buffer);

/* Its constants have other values from now on. */
extern void forget_codes(VectorExpr *expr);

/* What a row costs, as things stand. */
extern int current_cost(const VectorExpr *expr);

#endif
