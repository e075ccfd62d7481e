/*
 * ranking.h
 *	  Finding ranks among a group's values, on the device that suits.
 */
#ifndef CPSELECT_RANKING_H
#define CPSELECT_RANKING_H

#include "stats/last_run.h"
#include "stats/ranked.h"
#include "stats/values.h"

extern Ranked ranked_values(Values *values);

/* Selects, and returns what it did.  The second records that as the latest run. */
extern Run run_selection(KeyReader *reader, const uint64 *ranks, Size nranks, Key *answers);
extern void select_from_reader(KeyReader *reader, uint64 spilled_bytes, const uint64 *ranks,
							   Size nranks, Key *answers);

/* Raises the error for counts that do not add up. */
extern void report_changed_values(void);

/* In place: each key, which `values` holds, becomes its value. */
extern void keys_to_values(Codec codec, Datum *values, Size count);

#endif
