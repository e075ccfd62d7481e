/*
 * explain.h
 *	  What EXPLAIN (ANALYZE) says of a node's selections.
 */
#ifndef CPSELECT_EXPLAIN_H
#define CPSELECT_EXPLAIN_H

#include "aggregate/last_run.h"
#include "host/compat.h"

static inline void
explain_runs(const Run *runs, ExplainState *explain)
{
	if (runs->devices == 0)
		return;
	ExplainPropertyText("Device", run_device_names(runs->devices), explain);
	ExplainPropertyUInteger("Values", NULL, runs->rows, explain);
	ExplainPropertyUInteger("Passes", NULL, runs->passes, explain);
	ExplainPropertyUInteger("Spilled", "kB", runs->spilled_bytes / 1024, explain);
	if (runs->fallback_reason != NULL)
		ExplainPropertyText("Fallback", runs->fallback_reason, explain);
}

#endif
