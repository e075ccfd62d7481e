/*
 * quotient.h
 *	  Selecting among the dividends instead of among their quotients.
 */
#ifndef CPSELECT_QUOTIENT_H
#define CPSELECT_QUOTIENT_H

#include "nodes/execnodes.h"

#include "stats/values.h"
#include "stats/percentile_call.h"

/* An expression as a non-decreasing function of a dividend. */
typedef struct Quotient
{
	Expr *dividend;
	Expr *function; /* of a CaseTestExpr */
	ExprState *state;
	ExprContext *context;
	const ValueType *dividend_type;

	/* During an answer */
	Ranked dividends;
} Quotient;

/* NULL unless the expression is such a one. */
extern Quotient *find_quotient(Expr *expression, ExprContext *context);

/*
 * The quotients of the dividends, which are of the given type.  It allocates in the
 * current context.
 */
extern Ranked ranked_quotients(Quotient *quotient, Ranked dividends, const ValueType *type);

#endif
