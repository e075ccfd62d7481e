/*
 * last_run.h
 *	  What the latest selection did, and what all of them add up to.
 */
#ifndef CPSELECT_LAST_RUN_H
#define CPSELECT_LAST_RUN_H

#include "select/selector.h"

typedef enum RunDevice
{
	RAN_ON_CPU = 1,
	RAN_ON_GPU = 2,
	RAN_ON_SHARDS = 4
} RunDevice;

typedef struct Run
{
	int devices; /* one RunDevice, or in a total, several */
	const char *method;
	uint64 rows;
	uint64 passes;
	uint64 survivors;
	uint64 spilled_bytes;
	uint64 resident_rows; /* those that a GPU held from an earlier selection */
	uint64 sent_bytes;	  /* to GPUs */
	const char *fallback_reason;
	uint64 most_rows; /* a total has the method of its largest run */
} Run;

extern void record_run(Run run);

/* Fills in the method, the passes and the survivors. */
extern Run describe_selection(Run run, const SelectStats *stats);
extern void record_selection(Run run, const SelectStats *stats);

/* Adds to the latest run more work on the same rows. */
extern void extend_run(Run more);

/* Tells a run where a part of its work was done, why there, and what was sent. */
extern void note_device(Run *run, const Run *part);

/* The latest run of any role whose privileges the current user has, or NULL. */
extern const Run *last_run(void);

/* How many this process has recorded. */
extern uint64 count_runs(void);

extern void add_run(Run *total, const Run *run);

/* Adds to *total the current user's runs since either of these was last called. */
extern void take_run_totals(Run *total);
extern void discard_run_totals(void);

extern const char *run_device_names(int devices);

#endif
