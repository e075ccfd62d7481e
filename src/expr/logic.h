/*
 * logic.h
 *	  Expressions that choose among their arguments, by the rules of execExpr.c.
 */
#ifndef CPSELECT_LOGIC_H
#define CPSELECT_LOGIC_H

#include "expr/vector_expr.h"

extern void compute_not(VectorExpr *expr, Evaluation *evaluation, Rows rows);
extern void compute_and_or(VectorExpr *expr, Evaluation *evaluation, Rows rows);
extern void compute_null_test(VectorExpr *expr, Evaluation *evaluation, Rows rows);
extern void compute_boolean_test(VectorExpr *expr, Evaluation *evaluation, Rows rows);
extern void compute_coalesce(VectorExpr *expr, Evaluation *evaluation, Rows rows);

/* The detail of a CASE whose results are all literals: their numbers serve as codes. */
typedef struct Arms
{
	uint64 identity;
	uint32 of_row[BATCH_ROWS];
} Arms;

/* The arguments are each condition and its result, and then the default. */
extern void compute_case(VectorExpr *expr, Evaluation *evaluation, Rows rows);

/* For these the call is the equality of the two arguments, and the detail its result. */
extern void compute_nullif(VectorExpr *expr, Evaluation *evaluation, Rows rows);
extern void compute_distinct(VectorExpr *expr, Evaluation *evaluation, Rows rows);

/* GREATEST and LEAST.  The call tells whether the challenger beats the best value so far. */
typedef struct Contest
{
	Vector *challenger;
	Vector *wins;
} Contest;

extern void compute_extreme(VectorExpr *expr, Evaluation *evaluation, Rows rows);

#endif
