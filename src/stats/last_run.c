/*
 * last_run.c
 *	  What the latest selection did, and what all of them add up to.
 */
#include "postgres.h"

#include "stats/last_run.h"
#include "gpu/choice.h"

static Run latest;
static Run totals;

void
note_device(Run *run, const Run *part)
{
	run->devices |= part->devices;
	run->sent_bytes += part->sent_bytes;
	if (part->fallback_reason != NULL)
		run->fallback_reason = part->fallback_reason;
}

static void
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
keep_reason(const char *reason)
{
	static char kept[REASON_BYTES];

	if (reason == NULL)
		return NULL;
	strlcpy(kept, reason, sizeof(kept));
	return kept;
}

void
record_run(Run run)
{
	latest = run;
	latest.most_rows = run.rows;
	latest.fallback_reason = keep_reason(run.fallback_reason);
	add_run(&totals, &latest);
}

void
extend_run(Run more)
{
	Run work = {.devices = more.devices,
				.passes = more.passes,
				.survivors = more.survivors,
				.sent_bytes = more.sent_bytes,
				.fallback_reason = keep_reason(more.fallback_reason)};

	add_run(&latest, &work);
	add_run(&totals, &work);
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
	return &latest;
}

void
take_run_totals(Run *total)
{
	add_run(total, &totals);
	discard_run_totals();
}

void
discard_run_totals(void)
{
	totals = (Run){0};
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
