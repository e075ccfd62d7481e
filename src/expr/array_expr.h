/*
 * array_expr.h
 *	  IN, and an operator with ANY or ALL of an array that is constant for the scan.
 */
#ifndef CPSELECT_ARRAY_EXPR_H
#define CPSELECT_ARRAY_EXPR_H

#include "expr/vector_expr.h"

/* The term has its two arguments.  Returns false if this is for the executor. */
extern bool prepare_array_term(Term *term, Evaluation *evaluation, FmgrInfo *function);

/* The array has another value from now on. */
extern void forget_array(Term *term);

#endif
