/*
 * core_sums.h
 *	  Core's own state for the sums of numerics, which takes any value.
 */
#ifndef CPSELECT_CORE_SUMS_H
#define CPSELECT_CORE_SUMS_H

#include "agg/functions/aggregator.h"

/* NULL until something is added. */
typedef struct NumericAggState *CoreSums;

/* What we add up ourselves. */
typedef struct DecimalSums
{
	int64 count;
	Decimal sum;
	Decimal squares;
} DecimalSums;

/* The state lives in the context's memory.  All of these also allocate in the current context. */
typedef struct CoreSumsKind
{
	bool has_squares;
	ExprContext *context;
} CoreSumsKind;

extern void core_sums_add(CoreSumsKind kind, CoreSums *sums, Datum numeric);
extern void core_sums_add_decimals(CoreSumsKind kind, CoreSums *sums, const DecimalSums *more);
extern void core_sums_merge(CoreSumsKind kind, CoreSums *sums, CoreSums more);

extern void core_sums_export(CoreSumsKind kind, CoreSums sums, StringInfo message);
extern void core_sums_import(CoreSumsKind kind, CoreSums *sums, StringInfo message);

extern NullableDatum core_sums_finish(CoreSumsKind kind, CoreSums sums, PGFunction final);

#endif
