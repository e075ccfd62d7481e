/*
 * dispatch.c
 *	  Choosing the aggregator for each call.
 */
#include "postgres.h"

#include "access/transam.h"
#include "utils/lsyscache.h"

#include "agg/functions/any_other.h"
#include "agg/functions/companions.h"
#include "agg/functions/dispatch.h"
#include "agg/functions/distribution.h"
#include "agg/functions/percentile.h"

static Statistic
statistic_of(const Aggref *aggref)
{
	static const struct
	{
		const char *name;
		Statistic statistic;
	} names[] = {{"count", STAT_COUNT},
				 {"min", STAT_MIN},
				 {"max", STAT_MAX},
				 {"sum", STAT_SUM},
				 {"avg", STAT_AVG},
				 {"var_pop", STAT_VAR_POP},
				 {"var_samp", STAT_VAR_SAMP},
				 {"variance", STAT_VAR_SAMP},
				 {"stddev_pop", STAT_STDDEV_POP},
				 {"stddev_samp", STAT_STDDEV_SAMP},
				 {"stddev", STAT_STDDEV_SAMP}};
	const char *name = aggref->aggfnoid < FirstGenbkiObjectId && !is_sorted(aggref)
						   ? get_func_name(aggref->aggfnoid)
						   : "";

	for (Size i = 0; i < lengthof(names); i++)
		if (strcmp(name, names[i].name) == 0)
			return names[i].statistic;
	return NO_STATISTIC;
}

static bool
take_companion(AggregatorSet *shared, const Aggref *aggref, int output)
{
	Statistic statistic = statistic_of(aggref);
	Oid type = aggref->aggargtypes != NIL ? linitial_oid(aggref->aggargtypes) : InvalidOid;

	return take_count(shared, aggref, output, statistic) ||
		   take_extreme(shared, aggref, output, statistic, type) ||
		   take_float_sums(shared, aggref, output, statistic, type) ||
		   take_exact_sums(shared, aggref, output, statistic, type);
}

void
take_aggregate(AggregatorSet *shared, const Aggref *aggref, int output)
{
	check_aggregate_privilege(aggref);
	if (!take_percentile(shared, aggref, output) && !take_distribution(shared, aggref, output) &&
		!take_companion(shared, aggref, output))
		take_any_other(shared, aggref, output);
}
