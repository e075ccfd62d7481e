/*
 * worker_report.c
 *	  What a node's workers tell their leader, for EXPLAIN and cpselect_last_run().
 *
 * A worker reports in ExecShutdownNode(), before it closes its queue to the Gather.  So the leader
 * has all reports at its own shutdown, unless it stopped early.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "agg/worker_report.h"

void
worker_report_init(WorkerReport *report)
{
	memset(report, 0, sizeof(WorkerReport));
	SpinLockInit(&report->mutex);
}

static void
share_run(SharedRun *shared, Run run)
{
	if (run.method != shared->method)
		strlcpy(shared->method, run.method, sizeof(shared->method));
	shared->run = run;
	shared->run.method = shared->run.fallback_reason = NULL;
}

static void
add_exchanges(ExchangeStats *total, const ExchangeStats *more)
{
	total->sent_bytes += more->sent_bytes;
	total->merge_seconds = Max(total->merge_seconds, more->merge_seconds);
}

void
worker_report_add(WorkerReport *report, const NodeWork *work)
{
	const Run *latest = work->runs.method != NULL ? last_run() : NULL;
	Run totals;

	SpinLockAcquire(&report->mutex);
	add_exchanges(&report->exchanges, &work->exchanges);
	if (latest != NULL)
	{
		totals = report->totals.run;
		totals.method = report->totals.method;
		add_run(&totals, &work->runs);
		share_run(&report->totals, totals);
		share_run(&report->latest, *latest);
	}
	SpinLockRelease(&report->mutex);
}

/* There are only a few methods, and each name is kept once. */
static Run
own_run(const SharedRun *shared)
{
	static List *names = NIL;
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	Run run = shared->run;
	ListCell *cell;

	foreach (cell, names)
		if (strcmp(lfirst(cell), shared->method) == 0)
			run.method = lfirst(cell);
	if (run.method == NULL)
	{
		names = lappend(names, pstrdup(shared->method));
		run.method = llast(names);
	}
	MemoryContextSwitchTo(caller);
	return run;
}

void
worker_report_take(WorkerReport *report, NodeWork *work, bool wants_latest)
{
	WorkerReport taken;
	Run totals;

	SpinLockAcquire(&report->mutex);
	taken = *report;
	report->totals = report->latest = (SharedRun){0};
	report->exchanges = (ExchangeStats){0};
	SpinLockRelease(&report->mutex);

	add_exchanges(&work->exchanges, &taken.exchanges);
	if (taken.totals.run.devices == 0)
		return;
	totals = own_run(&taken.totals);
	add_run(&work->runs, &totals);
	if (wants_latest)
		record_run(own_run(&taken.latest));
}
