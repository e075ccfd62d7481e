/*
 * last_run.c
 *	  What the latest selection did, and what all of them add up to.
 *
 * Each user has a history of their own.  The size of a group that a SECURITY DEFINER function
 * selected from may be a secret, and so may whether it had anything to select from.
 */
#include "postgres.h"

#include "lib/ilist.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/memutils.h"

#include "stats/last_run.h"
#include "gpu/choice.h"

typedef struct History
{
	dlist_node link;
	Oid user;
	Run latest;
	Run totals;
	char fallback_reason[REASON_BYTES];
} History;

/* That with the latest run comes first. */
static dlist_head histories = DLIST_STATIC_INIT(histories);

static uint64 nruns;

static History *
own_history(void)
{
	Oid user = GetUserId();
	dlist_iter iterator;
	History *history;

	dlist_foreach (iterator, &histories)
	{
		history = dlist_container(History, link, iterator.cur);
		if (history->user == user)
			return history;
	}
	history = MemoryContextAllocZero(TopMemoryContext, sizeof(History));
	history->user = user;
	dlist_push_tail(&histories, &history->link);
	return history;
}

void
note_device(Run *run, const Run *part)
{
	run->devices |= part->devices;
	run->sent_bytes += part->sent_bytes;
	if (part->fallback_reason != NULL)
		run->fallback_reason = part->fallback_reason;
}

void
add_run(Run *total, const Run *run)
{
	if (run->method != NULL && (total->method == NULL || run->most_rows > total->most_rows))
	{
		total->method = run->method;
		total->most_rows = run->most_rows;
	}
	note_device(total, run);
	total->rows += run->rows;
	total->passes += run->passes;
	total->survivors += run->survivors;
	total->spilled_bytes += run->spilled_bytes;
	total->resident_rows += run->resident_rows;
}

static const char *
keep_reason(History *history, const char *reason)
{
	if (reason == NULL)
		return NULL;
	strlcpy(history->fallback_reason, reason, REASON_BYTES);
	return history->fallback_reason;
}

void
record_run(Run run)
{
	History *history = own_history();

	history->latest = run;
	history->latest.most_rows = run.rows;
	history->latest.fallback_reason = keep_reason(history, run.fallback_reason);
	add_run(&history->totals, &history->latest);
	dlist_move_head(&histories, &history->link);
	nruns++;
}

uint64
count_runs(void)
{
	return nruns;
}

void
extend_run(Run more)
{
	History *history = own_history();
	Run work = {.devices = more.devices,
				.passes = more.passes,
				.survivors = more.survivors,
				.sent_bytes = more.sent_bytes,
				.fallback_reason = keep_reason(history, more.fallback_reason)};

	add_run(&history->latest, &work);
	add_run(&history->totals, &work);
}

Run
describe_selection(Run run, const SelectStats *stats)
{
	if (stats->cutting_steps + stats->guard_steps > 0)
		run.method = "cutting planes";
	else if (stats->sampled_passes > 0)
		run.method = "sampled bracket";
	else
		run.method = run.devices == RAN_ON_GPU ? "radix sort" : "quickselect";
	run.passes = stats->passes;
	run.survivors = stats->survivors;
	return run;
}

void
record_selection(Run run, const SelectStats *stats)
{
	record_run(describe_selection(run, stats));
}

const Run *
last_run(void)
{
	dlist_iter iterator;

	dlist_foreach (iterator, &histories)
	{
		const History *history = dlist_container(History, link, iterator.cur);

		if (history->latest.method != NULL && has_privs_of_role(GetUserId(), history->user))
			return &history->latest;
	}
	return NULL;
}

void
take_run_totals(Run *total)
{
	History *history = own_history();

	add_run(total, &history->totals);
	history->totals = (Run){0};
}

void
discard_run_totals(void)
{
	own_history()->totals = (Run){0};
}

const char *
run_device_names(int devices)
{
	if (devices & RAN_ON_SHARDS)
		return "shards";
	if (devices & RAN_ON_GPU)
		return devices & RAN_ON_CPU ? "cpu, gpu" : "gpu";
	return "cpu";
}
