/*
 * spread.c
 *	  A group's keys that stay in the processes that read them.
 *
 * Each holder sends its count and a sample unasked.  The process that finishes the group runs the
 * selector over a source whose pass sends the cuts to every holder, makes the pass over its own
 * keys, and adds up the counts and survivors that come back.  All ends run the same binary, so
 * structs go as they are, and a part is named by its address in its holder.
 */
#include "postgres.h"

#include <math.h>

#include "libpq/pqformat.h"
#include "utils/memutils.h"

#include "host/backend_env.h"
#include "host/cpu_time.h"
#include "host/settings.h"
#include "select/cpu_source.h"
#include "stats/ranking.h"
#include "stats/spread.h"

#define MIN_KEPT_KEYS 4096

struct RemotePart
{
	RemotePart *next;
	int holder;
	Values *values;
	uint64 count;
	uint64 spilled;
	Size sample_size;
	Key sample[FLEXIBLE_ARRAY_MEMBER];
};

typedef enum Question
{
	ASK_PASS,
	ASK_SUM,
	ASK_EXTREMES
} Question;

/* For a pass, its cuts and then its actions follow. */
typedef struct PartRequest
{
	Question question;
	Values *values;
	RankRange range; /* for the extremes, its keys are the fences */
	bool of_distances;
	Center center;
	Pass pass;
} PartRequest;

struct PartServer
{
	Team *team;
	MemoryContext scratch;
	double *cpu_seconds;

	/* Of the one request that this process has out */
	Question question;
	int awaited;
	void *result; /* a SpreadSource, a RangeSum or Extremes */
};

typedef struct SpreadSource
{
	Source source;
	SpreadValues *spread;
	const Center *center; /* if the keys are the distances from it */
	Pass *pass;
	Key *survivors;
} SpreadSource;

bool
is_worth_keeping(const Values *values)
{
	return !values_are_boxed(values) && values_count(values) >= MIN_KEPT_KEYS;
}

static void
draw_sample(PartServer *server, Values *values, Key *sample, Size size)
{
	ListReader reader;

	cpu_time_start(server->cpu_seconds);
	reader_sample(list_reader_open(&reader, &values->list, values->type->format), sample, size);
	list_reader_close(&reader);
	cpu_time_stop(server->cpu_seconds);
}

/* The sample is this part's share of what the selector wants, if the others are as large. */
void
part_export(PartServer *server, Values *values, StringInfo message)
{
	int nparts = server->team->size;
	uint64 count = values_count(values);
	Size size =
		Min(Min(balanced_sample_size(count * nparts), backend_env()->max_sample) / nparts + 1,
			Min(count, selection_bytes() / 4 / nparts / sizeof(Key) + 1));
	Key *sample = palloc(size * sizeof(Key));
	RemotePart part = {NULL, server->team->self, values, count, key_list_spilled(&values->list),
					   size};

	draw_sample(server, values, sample, size);
	pq_sendbytes(message, (char *) &part, sizeof(part));
	pq_sendbytes(message, (char *) sample, (int) (size * sizeof(Key)));
	pfree(sample);
}

void
part_import(RemotePart **parts, StringInfo message, MemoryContext context)
{
	RemotePart header;
	RemotePart *part;

	pq_copymsgbytes(message, (char *) &header, sizeof(header));
	part = MemoryContextAlloc(context, sizeof(header) + header.sample_size * sizeof(Key));
	*part = header;
	pq_copymsgbytes(message, (char *) part->sample, (int) (part->sample_size * sizeof(Key)));
	part->next = *parts;
	*parts = part;
}

/* The reply is the number of survivors, the counts, the sums, and the survivors that were kept. */
static void
answer_pass(const PartRequest *request, KeyReader *reader, StringInfo reply)
{
	Pass pass = request->pass;
	DistanceReader distances;
	CpuSource cpu;

	if (request->of_distances)
		reader = distance_reader_init(&distances, reader, request->center);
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
take_pass(SpreadSource *source, const char *reply, Size bytes)
{
	Pass *pass = source->pass;
	const uint64 *counts = (const uint64 *) reply + 1;
	const double *sums = (const double *) (counts + PASS_SLOTS(pass->ncuts));
	const Key *kept = (const Key *) (sums + pass->ncuts + 1);
	Size nkept = (const Key *) (reply + bytes) - kept;

	for (Size slot = 0; slot < PASS_SLOTS(pass->ncuts); slot++)
		pass->counts[slot] += counts[slot];
	for (Size interval = 0; interval <= pass->ncuts; interval++)
		pass->sums[interval] += sums[interval];
	Assert(nkept == Min(*(const uint64 *) reply, pass->limit));
	memcpy(source->survivors + pass_kept(pass), kept,
		   Min(nkept, pass->limit - pass_kept(pass)) * sizeof(Key));
	pass->survivors += *(const uint64 *) reply;
}

static void
answer(PartServer *server, const PartRequest *request, StringInfo reply)
{
	MemoryContext caller = MemoryContextSwitchTo(server->scratch);
	ListReader list_reader;
	KeyReader *reader;
	Extremes extremes;
	RangeSum sum;

	cpu_time_start(server->cpu_seconds);
	reader = list_reader_open(&list_reader, &request->values->list, request->values->type->format);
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
	MemoryContextSwitchTo(caller);
	MemoryContextReset(server->scratch);
	cpu_time_stop(server->cpu_seconds);
}

static void
receive_request(void *state, int sender, char *data, Size bytes)
{
	PartServer *server = state;
	PartRequest request = *(PartRequest *) data;
	StringInfoData reply;

	request.pass.cuts = (Key *) (data + sizeof(request));
	request.pass.actions = (uint8 *) (request.pass.cuts + request.pass.ncuts);
	team_begin_message(server->team, &reply, TOPIC_REPLY, 0);
	answer(server, &request, &reply);
	team_send(server->team, sender, &reply);
}

static void
receive_reply(void *state, int sender, char *data, Size bytes)
{
	PartServer *server = state;

	Assert(server->awaited > 0);
	server->awaited--;
	if (server->question == ASK_PASS)
		take_pass(server->result, data, bytes);
	else if (server->question == ASK_SUM)
		range_sum_merge(server->result, (RangeSum *) data);
	else
		extremes_merge(server->result, (Extremes *) data);
}

PartServer *
part_server_start(Team *team, double *cpu_seconds)
{
	PartServer *server = MemoryContextAlloc(team->context, sizeof(PartServer));

	*server = (PartServer){
		team, AllocSetContextCreate(team->context, "cpselect part", ALLOCSET_DEFAULT_SIZES),
		cpu_seconds};
	team->listeners[TOPIC_REQUEST] = (Listener){receive_request, server};
	team->listeners[TOPIC_REPLY] = (Listener){receive_reply, server};
	return server;
}

static void
ask_all(const SpreadValues *spread, PartRequest request, void *result)
{
	PartServer *server = spread->server;
	Size ncuts = request.pass.ncuts;
	StringInfoData message;

	Assert(server->awaited == 0);
	server->question = request.question;
	server->result = result;
	for (const RemotePart *part = spread->parts; part != NULL; part = part->next)
	{
		request.values = part->values;
		team_begin_message(server->team, &message, TOPIC_REQUEST, sizeof(request));
		pq_sendbytes(&message, (char *) &request, sizeof(request));
		if (request.question == ASK_PASS)
		{
			pq_sendbytes(&message, (char *) request.pass.cuts, (int) (ncuts * sizeof(Key)));
			pq_sendbytes(&message, (char *) request.pass.actions, (int) ncuts + 1);
		}
		team_send(server->team, part->holder, &message);
		server->awaited++;
	}

	/* Those who wait for this process go first, or they would idle while it reads its own part. */
	team_flush(server->team);
	request.values = spread->own;
	initStringInfo(&message);
	answer(server, &request, &message);
	server->awaited++;
	receive_reply(server, server->team->self, message.data, message.len);
	pfree(message.data);
	team_await(server->team, &server->awaited);
}

/* Thins every part's sample to the density of the thinnest, so that each key counts the same. */
static bool
spread_sample(Source *source, Key *out, size_t *size)
{
	const SpreadSource *spread_source = (SpreadSource *) source;
	const SpreadValues *spread = spread_source->spread;
	double density = (double) *size / (double) source->count;
	Size taken = 0;
	Size share;

	for (const RemotePart *part = spread->parts; part != NULL; part = part->next)
		density = Min(density, (double) part->sample_size / (double) part->count);
	for (const RemotePart *part = spread->parts; part != NULL; part = part->next)
	{
		share =
			Min((Size) ceil(density * (double) part->count), Min(part->sample_size, *size - taken));
		for (Size i = 0; i < share; i++)
			out[taken++] = part->sample[(2 * i + 1) * part->sample_size / (2 * share)];
	}
	share = Min((Size) (density * (double) values_count(spread->own)), *size - taken);
	if (share > 0)
		draw_sample(spread->server, spread->own, out + taken, share);
	*size = taken + share;
	if (spread_source->center != NULL)
		keys_to_distances(out, *size, *spread_source->center, out);
	return true;
}

static bool
spread_pass(Source *source, Pass *pass)
{
	SpreadSource *spread_source = (SpreadSource *) source;
	PartRequest request = {ASK_PASS, .of_distances = spread_source->center != NULL, .pass = *pass};

	if (request.of_distances)
		request.center = *spread_source->center;
	if (spread_source->survivors != NULL)
		pfree(spread_source->survivors);
	spread_source->survivors = ENV_ARRAY(backend_env(), Key, pass->limit + 1);
	spread_source->pass = pass;
	ask_all(spread_source->spread, request, spread_source);
	return true;
}

static bool
spread_fetch(Source *source, Key *out)
{
	const SpreadSource *spread_source = (SpreadSource *) source;

	memcpy(out, spread_source->survivors, pass_kept(spread_source->pass) * sizeof(Key));
	return true;
}

static bool
spread_finish(Source *source, const uint64_t *ranks, size_t nranks, Key *answers)
{
	const SpreadSource *spread_source = (SpreadSource *) source;

	select_in_array(backend_env(), spread_source->survivors, pass_kept(spread_source->pass),
					source->format, ranks, nranks, answers);
	return true;
}

static uint64
spread_count(const SpreadValues *spread)
{
	uint64 count = values_count(spread->own);

	for (const RemotePart *part = spread->parts; part != NULL; part = part->next)
		count += part->count;
	return count;
}

/* Survivors are in a reply too, and in those to the other processes, so they get half the room. */
static Run
select_spread(SpreadValues *spread, const Center *center, const uint64 *ranks, Size nranks,
			  Key *answers)
{
	uint64 count = spread_count(spread);
	uint64 budget = Min(cpu_source_budget(count), Min(selection_bytes(), MaxAllocSize) / 2);
	SpreadSource source = {{count, cpu_source_capacity(budget), spread->own->type->format,
							spread_sample, spread_pass, spread_fetch, spread_finish},
						   spread,
						   center};
	SelectStats stats = {0};

	if (!select_ranks(backend_env(), &source.source, ranks, nranks, answers, &stats))
		report_changed_values();
	pfree(source.survivors);
	return describe_selection((Run){.devices = RAN_ON_CPU, .rows = count}, &stats);
}

static void
fetch_spread(const Ranked *ranked, const uint64 *ranks, Size nranks, Datum *values)
{
	SpreadValues *spread = ranked->holder;
	Run run = select_spread(spread, NULL, ranks, nranks, (Key *) values);

	run.spilled_bytes = key_list_spilled(&spread->own->list) * sizeof(Key);
	for (const RemotePart *part = spread->parts; part != NULL; part = part->next)
		run.spilled_bytes += part->spilled * sizeof(Key);
	record_run(run);
	keys_to_values(ranked->type->codec, values, nranks);
}

Ranked
ranked_spread(SpreadValues *spread)
{
	Assert(spread->parts != NULL && !values_are_boxed(spread->own));
	return (Ranked){spread->own->type, spread_count(spread), spread, fetch_spread, HOLDS_SPREAD};
}

Run
spread_select_distances(SpreadValues *spread, Center center, const uint64 *ranks, Size nranks,
						Key *answers)
{
	return select_spread(spread, &center, ranks, nranks, answers);
}

void
spread_sum_between(SpreadValues *spread, RankRange range, RangeSum *sum)
{
	ask_all(spread, (PartRequest){ASK_SUM, .range = range}, sum);
}

Extremes
spread_extremes(SpreadValues *spread, Key low, Key high)
{
	Extremes extremes = NO_EXTREMES;

	ask_all(spread, (PartRequest){ASK_EXTREMES, .range = {.low = low, .high = high}}, &extremes);
	return extremes;
}
