/*
 * final.c
 *	  The final functions of the percentile aggregates.
 *
 * None changes which values a group holds, so aggregates can share a state and
 * a window can go on adding to it.
 */
#include "postgres.h"

#include "utils/lsyscache.h"

#include "functions/portable_state.h"
#include "stats/percentile_call.h"
#include "stats/ranking.h"
#include "functions/shard_round.h"
#include "stats/weighted/weighted_ranking.h"

static Ranked
ranked_group(Accumulator *group, MemoryContext context)
{
	WindowAccumulator *window = (WindowAccumulator *) group;

	if (group->in_window)
	{
		if (window->answered && group->is_weighted && window->weighted_frame == NULL)
			window->weighted_frame = weighted_frame_create(&group->weighted, context);
		if (window->answered && !group->is_weighted && window->frame == NULL)
			window->frame = frame_create(&group->values, context);
		window->answered = true;
		if (window->weighted_frame != NULL)
			return ranked_weighted_frame(window->weighted_frame);
		if (window->frame != NULL)
			return ranked_frame(window->frame);
	}
	return group->is_weighted ? ranked_weighted(&group->weighted) : ranked_values(&group->values);
}

/* The argument is the given one, or if that is NULL, the one that came with the group's rows. */
static Datum
finish(FunctionCallInfo fcinfo, PercentileKind kind, bool is_array, const NullableDatum *argument)
{
	MemoryContext context = aggregate_context(fcinfo);
	PercentileCall call = {kind, is_array, false, argument != NULL, {.isnull = true}};
	Ranked ranked = {0};
	NullableDatum answer;

	if (kind == CALL_ROUND && AggGetAggref(fcinfo) != NULL &&
		asks_for_description(AggGetAggref(fcinfo)))
		return answer_description(AggGetAggref(fcinfo));
	if (!PG_ARGISNULL(0)) // NOLINT(clang-analyzer-core.NullDereference): fcinfo is never NULL
	{
		Accumulator *group = (Accumulator *) PG_GETARG_POINTER(0);

		if (group->is_portable)
			check_portable_group(fcinfo, group);
		ranked = ranked_group(group, context);
		call.descending = group->descending;
		call.argument = (NullableDatum){group->argument, group->argument_isnull};
	}
	if (argument != NULL)
		call.argument = *argument;
	if (kind == CALL_BOXPLOT)
		call.result_type = get_func_rettype(fcinfo->flinfo->fn_oid);
	if (kind == CALL_ROUND)
		answer = answer_round(ranked.count > 0 ? ranked.holder : NULL, call.argument);
	else
		answer_calls(&ranked, &call, 1, &answer);
	fcinfo->isnull = answer.isnull;
	return answer.value;
}

/* forms.c knows our aggregates by these names. */
#define FINAL_FUNCTION(name, kind, is_array, argument)                                             \
	PG_FUNCTION_INFO_V1(name);                                                                     \
	Datum name(PG_FUNCTION_ARGS)                                                                   \
	{                                                                                              \
		return finish(fcinfo, kind, is_array, argument);                                           \
	}                                                                                              \
	extern int no_such_variable

#define ONE_HALF (&(NullableDatum){Float8GetDatum(0.5), false})

FINAL_FUNCTION(cpselect_median_final, CALL_DISCRETE, false, ONE_HALF);
FINAL_FUNCTION(cpselect_shard_round_final, CALL_ROUND, false, NULL);
FINAL_FUNCTION(cpselect_kth_final, CALL_RANK, false, NULL);
FINAL_FUNCTION(cpselect_quantile_disc_final, CALL_DISCRETE, false, NULL);
FINAL_FUNCTION(cpselect_quantile_cont_final, CALL_CONTINUOUS, false, NULL);
FINAL_FUNCTION(cpselect_quantiles_disc_final, CALL_DISCRETE, true, NULL);
FINAL_FUNCTION(cpselect_quantiles_cont_final, CALL_CONTINUOUS, true, NULL);
FINAL_FUNCTION(cpselect_percentile_disc_final, CALL_DISCRETE, false, &fcinfo->args[1]);
FINAL_FUNCTION(cpselect_percentile_cont_final, CALL_CONTINUOUS, false, &fcinfo->args[1]);
FINAL_FUNCTION(cpselect_percentiles_disc_final, CALL_DISCRETE, true, &fcinfo->args[1]);
FINAL_FUNCTION(cpselect_percentiles_cont_final, CALL_CONTINUOUS, true, &fcinfo->args[1]);
FINAL_FUNCTION(cpselect_median_cont_final, CALL_MIDPOINT, false, ONE_HALF);
FINAL_FUNCTION(cpselect_weighted_median_final, CALL_WEIGHTED, false, ONE_HALF);
FINAL_FUNCTION(cpselect_weighted_quantile_final, CALL_WEIGHTED, false, NULL);
FINAL_FUNCTION(cpselect_weighted_quantiles_final, CALL_WEIGHTED, true, NULL);
FINAL_FUNCTION(cpselect_mad_final, CALL_MAD, false, ONE_HALF);
FINAL_FUNCTION(cpselect_trimmed_mean_final, CALL_TRIMMED_MEAN, false, NULL);
FINAL_FUNCTION(cpselect_boxplot_final, CALL_BOXPLOT, false, ONE_HALF);
