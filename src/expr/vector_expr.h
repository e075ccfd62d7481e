/*
 * vector_expr.h
 *	  A node of a compiled expression.
 *
 * A node is computed for some of the live rows: just those for which the executor would
 * evaluate it.  So a guard protects what it guards, and an error is raised only where
 * PostgreSQL would raise one.
 */
#ifndef CPSELECT_VECTOR_EXPR_H
#define CPSELECT_VECTOR_EXPR_H

#include "nodes/execnodes.h"

#include "expr/call.h"
#include "expr/feed.h"

/* What the expressions of one evaluator share. */
typedef struct Evaluation
{
	Workspace workspace;
	Feed *feed;
	ExprContext *context;
	Rows live;	  /* those that have passed the conditions so far */
	uint64 epoch; /* counts the sets of rows that the feed has started */

	Size cache_bytes; /* of results by code */
	List *exprs;
	List *row_by_row; /* the expressions that have no kernel */
} Evaluation;

typedef struct VectorExpr VectorExpr;

struct VectorExpr
{
	void (*compute)(VectorExpr *expr, Evaluation *evaluation, Rows rows);
	Expr *expression;
	Vector *vector;
	int nargs;
	VectorExpr **args;
	Call *call;	  /* if it has one */
	void *detail; /* whatever else `compute` needs */

	VectorExpr *column; /* the only one that it depends on, if so.  A column has itself. */
	int cost;			/* for a row, with its arguments; comparing two integers costs 1 */

	/* If it depends on one column, this is called in place of `compute`.  is_first: in the epoch */
	void (*compute_by_code)(VectorExpr *expr, Evaluation *evaluation, Rows rows, bool is_first);
	struct CodeCache *cache;
	bool has_caching_parent;

	bool is_constant;
	bool varies_by_scan; /* it has a parameter, or a function that is only stable */
	bool is_known;		 /* a constant that has been evaluated */

	uint64 epoch;	  /* in which it was last computed */
	bool covers_live; /* it has been computed for all the live rows of that epoch */
	bool *done;		  /* if it has several parents: the rows computed in this epoch */
};

/* Returns the expression's vector, which then has a value for these live rows. */
extern Vector *evaluate(VectorExpr *expr, Evaluation *evaluation, Rows rows);

/* In every vector but those of constants, as poison_all_but() does. */
#ifdef USE_ASSERT_CHECKING
extern void poison_expressions(Evaluation *evaluation, Rows kept);
#else
#define poison_expressions(evaluation, kept) ((void) 0)
#endif

/* The ways to compute a leaf or a call.  logic.h and array_expr.h have the others. */
extern void compute_constant(VectorExpr *expr, Evaluation *evaluation, Rows rows);
extern void compute_column(VectorExpr *expr, Evaluation *evaluation, Rows rows);
extern void compute_call(VectorExpr *expr, Evaluation *evaluation, Rows rows);
extern void compute_by_executor(VectorExpr *expr, Evaluation *evaluation, Rows rows);

/* For compute_constant */
typedef struct Constant
{
	ExprState *state;
	MemoryContext context;
} Constant;

/* For compute_by_executor.  The slot has a column for each of the expression's arguments. */
typedef struct Subtree
{
	ExprState *state;
	TupleTableSlot *slot;
} Subtree;

#endif
