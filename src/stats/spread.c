/*
 * spread.c
 *	  Selecting among a group's keys, which stay in the processes that read them.
 *
 * The process that finishes the group runs the selector over a source whose pass sends the cuts to
 * every part, and adds up the counts and survivors that come back.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "utils/memutils.h"

#include "host/backend_env.h"
#include "host/settings.h"
#include "select/cpu_source.h"
#include "stats/ranking.h"
#include "stats/spread.h"

typedef enum Question
{
	ASK_PASS,
	ASK_SUM,
	ASK_EXTREMES
} Question;

typedef struct KeyRequest
{
	Question question;
	RankRange range; /* for the extremes, its keys are the fences */
	bool of_distances;
	Center center;
	Pass pass;
	Key cuts[FLEXIBLE_ARRAY_MEMBER]; /* and then the actions */
} KeyRequest;

typedef struct SpreadSource
{
	Source source;
	const Parts *parts;
	const Center *center; /* if the keys are the distances from it */
	Pass *pass;
	Key *survivors;
} SpreadSource;

static KeyReader *
open_keys(ListReader *reader, Values *values)
{
	return list_reader_open(reader, &values->list, values->type->format);
}

static void
draw_keys(void *values, Key *sample, Size size)
{
	ListReader reader;

	reader_sample(open_keys(&reader, values), sample, size);
	list_reader_close(&reader);
}

/* The reply is the number of survivors, the counts, the sums, and the survivors that were kept. */
static void
answer_pass(const KeyRequest *request, KeyReader *reader, StringInfo reply)
{
	Pass pass = request->pass;
	DistanceReader distances;
	CpuSource cpu;

	if (request->of_distances)
		reader = distance_reader_init(&distances, reader, request->center);
	pass.cuts = (Key *) request->cuts;
	pass.actions = (uint8 *) (request->cuts + pass.ncuts);
	pass.limit = Min(pass.limit, reader->count);
	pass.counts = palloc0(PASS_SLOTS(pass.ncuts) * sizeof(uint64));
	pass.sums = palloc0((pass.ncuts + 1) * sizeof(double));
	pass.survivors = 0;
	cpu_source_init(&cpu, backend_env(), reader, 0)->pass(&cpu.source, &pass);

	pq_sendbytes(reply, (char *) &pass.survivors, sizeof(uint64));
	pq_sendbytes(reply, (char *) pass.counts, (int) (PASS_SLOTS(pass.ncuts) * sizeof(uint64)));
	pq_sendbytes(reply, (char *) pass.sums, (int) ((pass.ncuts + 1) * sizeof(double)));
	pq_sendbytes(reply, (char *) cpu.survivors, (int) (cpu.kept * sizeof(Key)));
}

static void
take_pass(void *state, const void *reply, Size bytes)
{
	SpreadSource *source = state;
	Pass *pass = source->pass;
	const uint64 *survivors = reply;
	const uint64 *counts = survivors + 1;
	const double *sums = (const double *) (counts + PASS_SLOTS(pass->ncuts));
	const Key *kept = (const Key *) (sums + pass->ncuts + 1);
	Size nkept = (const Key *) ((const char *) reply + bytes) - kept;

	for (Size slot = 0; slot < PASS_SLOTS(pass->ncuts); slot++)
		pass->counts[slot] += counts[slot];
	for (Size interval = 0; interval <= pass->ncuts; interval++)
		pass->sums[interval] += sums[interval];
	Assert(nkept == Min(*survivors, pass->limit));
	memcpy(source->survivors + pass_kept(pass), kept,
		   Min(nkept, pass->limit - pass_kept(pass)) * sizeof(Key));
	pass->survivors += *survivors;
}

static void
answer_for_keys(void *values, const void *data, StringInfo reply)
{
	const KeyRequest *request = data;
	ListReader list_reader;
	KeyReader *reader = open_keys(&list_reader, values);
	Extremes extremes;
	RangeSum sum;

	switch (request->question)
	{
		case ASK_PASS:
			answer_pass(request, reader, reply);
			break;
		case ASK_SUM:
			range_sum_init(&sum);
			sum_between(backend_env(), reader, request->range, &sum);
			pq_sendbytes(reply, (char *) &sum, sizeof(sum));
			break;
		case ASK_EXTREMES:
			extremes =
				find_extremes(backend_env(), reader, request->range.low, request->range.high);
			pq_sendbytes(reply, (char *) &extremes, sizeof(extremes));
			break;
	}
	list_reader_close(&list_reader);
}

LocalPart
part_of_keys(Values *values)
{
	Assert(!values_are_boxed(values));
	return (LocalPart){values,
					   values_count(values),
					   key_list_spilled(&values->list) * sizeof(Key),
					   answer_for_keys,
					   draw_keys,
					   1};
}

static bool
spread_sample(Source *source, Key *out, size_t *size)
{
	const SpreadSource *spread = (SpreadSource *) source;

	*size = parts_sample(spread->parts, out, *size);
	if (spread->center != NULL)
		keys_to_distances(out, *size, *spread->center, out);
	return true;
}

static bool
spread_pass(Source *source, Pass *pass)
{
	SpreadSource *spread = (SpreadSource *) source;
	Size bytes = sizeof(KeyRequest) + pass->ncuts * sizeof(Key) + pass->ncuts + 1;
	KeyRequest *request = palloc(bytes);

	*request = (KeyRequest){ASK_PASS, .of_distances = spread->center != NULL, .pass = *pass};
	if (request->of_distances)
		request->center = *spread->center;
	memcpy(request->cuts, pass->cuts, pass->ncuts * sizeof(Key));
	memcpy(request->cuts + pass->ncuts, pass->actions, pass->ncuts + 1);
	if (spread->survivors != NULL)
		pfree(spread->survivors);
	spread->survivors = ENV_ARRAY(backend_env(), Key, pass->limit + 1);
	spread->pass = pass;
	parts_ask(spread->parts, request, bytes, take_pass, spread);
	pfree(request);
	return true;
}

static bool
spread_fetch(Source *source, Key *out)
{
	const SpreadSource *spread = (SpreadSource *) source;

	memcpy(out, spread->survivors, pass_kept(spread->pass) * sizeof(Key));
	return true;
}

static bool
spread_finish(Source *source, const uint64_t *ranks, size_t nranks, Key *answers)
{
	const SpreadSource *spread = (SpreadSource *) source;

	select_in_array(backend_env(), spread->survivors, pass_kept(spread->pass), source->format,
					ranks, nranks, answers);
	return true;
}

static const ValueType *
type_of(const Parts *parts)
{
	return ((const Values *) parts->local.values)->type;
}

/* Survivors are in a reply too, and in those to the other processes, so they get half the room. */
static Run
select_spread(const Parts *parts, const Center *center, const uint64 *ranks, Size nranks,
			  Key *answers)
{
	uint64 count = parts_count(parts);
	uint64 budget = Min(cpu_source_budget(count), Min(selection_bytes(), MaxAllocSize) / 2);
	SpreadSource spread = {{count, cpu_source_capacity(budget), type_of(parts)->format,
							spread_sample, spread_pass, spread_fetch, spread_finish},
						   parts,
						   center};
	SelectStats stats = {0};

	if (!select_ranks(backend_env(), &spread.source, ranks, nranks, answers, &stats))
		report_changed_values();
	pfree(spread.survivors);
	return describe_selection((Run){.devices = RAN_ON_CPU, .rows = count}, &stats);
}

static void
fetch_spread(const Ranked *ranked, const uint64 *ranks, Size nranks, Datum *values)
{
	Run run = select_spread(ranked->holder, NULL, ranks, nranks, (Key *) values);

	run.spilled_bytes = parts_spilled_bytes(ranked->holder);
	record_run(run);
	keys_to_values(ranked->type->codec, values, nranks);
}

Ranked
ranked_spread(Parts *parts)
{
	return (Ranked){type_of(parts), parts_count(parts), parts, fetch_spread, HOLDS_SPREAD};
}

Run
spread_select_distances(const Parts *parts, Center center, const uint64 *ranks, Size nranks,
						Key *answers)
{
	return select_spread(parts, &center, ranks, nranks, answers);
}

static void
take_sum(void *sum, const void *reply, Size bytes)
{
	range_sum_merge(sum, reply);
}

void
spread_sum_between(const Parts *parts, RankRange range, RangeSum *sum)
{
	parts_ask(parts, &(KeyRequest){ASK_SUM, range}, sizeof(KeyRequest), take_sum, sum);
}

static void
take_extremes(void *extremes, const void *reply, Size bytes)
{
	extremes_merge(extremes, reply);
}

Extremes
spread_extremes(const Parts *parts, Key low, Key high)
{
	Extremes extremes = NO_EXTREMES;

	parts_ask(parts, &(KeyRequest){ASK_EXTREMES, {.low = low, .high = high}}, sizeof(KeyRequest),
			  take_extremes, &extremes);
	return extremes;
}
