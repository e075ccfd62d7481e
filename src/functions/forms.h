/*
 * forms.h
 *	  Telling which aggregates the plan nodes can compute.
 */
#ifndef CPSELECT_FORMS_H
#define CPSELECT_FORMS_H

#include "nodes/primnodes.h"

#include "stats/percentile_call.h"

/* A call of one of our percentile aggregates, or of core's. */
typedef struct Percentile
{
	PercentileKind kind;
	bool is_array;
	Expr *argument;
	Oid sort_operator; /* InvalidOid for the default */
	Oid collation;
	Oid type;
} Percentile;

extern bool is_builtin_percentile(Oid aggregate);
extern bool is_own_percentile(Oid aggregate);
extern bool recognize_percentile(const Aggref *aggref, Percentile *percentile);

/* gpu_distribution or gpu_rollup, without DISTINCT or ORDER BY */
extern bool is_distribution_aggregate(const Aggref *aggref);

/* One of those, or a percentile of ours: what a query needs to be worth our nodes. */
extern bool is_own_aggregate(const Aggref *aggref);

/* What the aggregate takes from a row: NULL where FILTER rejects it. */
extern Expr *aggregate_input(const Aggref *aggref);

/* InvalidOid unless the extension is in this database, and has the function. */
extern Oid extension_function(const char *name, int nargs, const Oid *types);

#endif
