/*
 * weighted_ranking.h
 *	  Finding weighted quantiles among a group's values.
 */
#ifndef CPSELECT_WEIGHTED_RANKING_H
#define CPSELECT_WEIGHTED_RANKING_H

#include "stats/ranked.h"
#include "stats/weighted/weighted_spread.h"

/* Its ranks are those of fraction_as_rank. */
extern Ranked ranked_weighted(WeightedValues *values);
extern Ranked ranked_spread_weights(SpreadWeights *spread);

#endif
