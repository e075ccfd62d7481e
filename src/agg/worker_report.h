/*
 * worker_report.h
 *	  What a node's workers tell their leader, for EXPLAIN and cpselect_last_run().
 */
#ifndef CPSELECT_WORKER_REPORT_H
#define CPSELECT_WORKER_REPORT_H

#include "storage/spin.h"

#include "agg/exchange.h"
#include "stats/last_run.h"

/* What one process has done in a node, or all of them. */
typedef struct NodeWork
{
	Run runs;
	ExchangeStats exchanges; /* of several processes, the longest merge */
} NodeWork;

/* A pointer to a method's name means nothing in another process. */
typedef struct SharedRun
{
	Run run;
	char method[32];
} SharedRun;

/* It lies in shared memory. */
typedef struct WorkerReport
{
	slock_t mutex;
	SharedRun totals;
	SharedRun latest;
	ExchangeStats exchanges;
} WorkerReport;

extern void worker_report_init(WorkerReport *report);
extern void worker_report_add(WorkerReport *report, const NodeWork *work);

/* Moves it to the leader's own work.  If wants_latest, a worker's last run becomes the leader's. */
extern void worker_report_take(WorkerReport *report, NodeWork *work, bool wants_latest);

#endif
