/*
 * filter.h
 *	  The conditions that a row must pass, and the order in which they are tested.
 */
#ifndef CPSELECT_FILTER_H
#define CPSELECT_FILTER_H

#include "expr/vector_expr.h"

typedef struct Filter Filter;

/* Takes compiled conditions, in PostgreSQL's order. */
extern Filter *filter_create(List *conditions);

/* Narrows the live rows.  Their list lasts until the next call. */
extern void filter_apply(Filter *filter, Evaluation *evaluation);

/* After constants have been forgotten. */
extern void filter_rescan(Filter *filter);

#endif
