/*
 * conditions.h
 *	  Conditions that are tested on a whole column at once.
 */
#ifndef CPSELECT_CONDITIONS_H
#define CPSELECT_CONDITIONS_H

#include "scan/deform.h"

/* A column against something constant for the scan, or a test for NULL. */
extern bool is_simple_condition(Expr *clause);

/* The table column that an expression merely names, or NULL. */
extern Var *plain_column(Expr *expression);

/* Compiles the leading simple ones of the clauses. */
extern List *conditions_create(List *clauses, Deformer *deformer, PlanState *scan);

/* Parameters may have changed. */
extern void conditions_rescan(List *conditions);

/* Clears passes[row] for each row that fails one.  A later condition never sees such a row. */
extern void conditions_test(List *conditions, ExprContext *context, bool *passes, int count);

#endif
