/*
 * parts.c
 *	  The parts of a group's values that stay in other processes, and asking about them.
 *
 * A holder sends a part's count and a sample unasked, which saves a round.  All ends run the same
 * binary, so structs go as they are, and a part is named by an address in its holder.
 */
#include "postgres.h"

#include <math.h>

#include "libpq/pqformat.h"
#include "utils/memutils.h"

#include "host/backend_env.h"
#include "host/cpu_time.h"
#include "host/settings.h"
#include "select/selector.h"
#include "stats/parts.h"

/* A part must be worth its messages, and a group the wait for the slowest reply. */
#define MIN_PART_VALUES 1024
#define MIN_GROUP_VALUES 8192

struct RemotePart
{
	RemotePart *next;
	int holder;
	const LocalPart *name;
	uint64 count;
	uint64 spilled_bytes;
	Size sample_size;
	Size sample_bytes;
	Key sample[FLEXIBLE_ARRAY_MEMBER];
};

struct PartServer
{
	Team *team;
	MemoryContext scratch;
	double *cpu_seconds;

	/* Of the one request that this process has out */
	int awaited;
	ReplyTaker take;
	void *state;
};

bool
is_worth_keeping(const PartServer *server, uint64 count)
{
	return server != NULL && count >= MIN_PART_VALUES &&
		   count * server->team->size >= MIN_GROUP_VALUES;
}

static void
draw(PartServer *server, const LocalPart *part, Key *sample, Size size)
{
	cpu_time_start(server->cpu_seconds);
	part->draw(part->values, sample, size);
	cpu_time_stop(server->cpu_seconds);
}

/* A part's share of what the selector wants, if the others are as large. */
static Size
sample_share(uint64 count, int nparts)
{
	uint64 whole = Min(balanced_sample_size(count * nparts),
					   Min(backend_env()->max_sample, selection_bytes() / 8 / sizeof(Key)));

	return Min(whole / nparts + 1, count);
}

void
part_export(PartServer *server, LocalPart local, StringInfo message)
{
	Size size = sample_share(local.count, server->team->size);
	RemotePart part = {
		NULL,
		server->team->self,
		memcpy(MemoryContextAlloc(server->team->context, sizeof(local)), &local, sizeof(local)),
		local.count,
		local.spilled_bytes,
		size,
		size * local.sample_words * sizeof(Key)};
	Key *sample = palloc(part.sample_bytes);

	draw(server, &local, sample, size);
	pq_sendbytes(message, (char *) &part, sizeof(part));
	pq_sendbytes(message, (char *) sample, (int) part.sample_bytes);
	pfree(sample);
}

void
part_import(RemotePart **parts, StringInfo message, MemoryContext context)
{
	RemotePart header;
	RemotePart *part;

	pq_copymsgbytes(message, (char *) &header, sizeof(header));
	part = MemoryContextAlloc(context, sizeof(header) + header.sample_bytes);
	*part = header;
	pq_copymsgbytes(message, (char *) part->sample, (int) part->sample_bytes);
	part->next = *parts;
	*parts = part;
}

uint64
parts_count(const Parts *parts)
{
	uint64 count = parts->local.count;

	for (const RemotePart *part = parts->remote; part != NULL; part = part->next)
		count += part->count;
	return count;
}

uint64
parts_spilled_bytes(const Parts *parts)
{
	uint64 bytes = parts->local.spilled_bytes;

	for (const RemotePart *part = parts->remote; part != NULL; part = part->next)
		bytes += part->spilled_bytes;
	return bytes;
}

/* Every sample is thinned to the density of the thinnest, so that each value counts the same. */
Size
parts_sample(const Parts *parts, Key *sample, Size size)
{
	int words = parts->local.sample_words;
	double density = (double) size / (double) parts_count(parts);
	Size taken = 0;
	Size share;

	for (const RemotePart *part = parts->remote; part != NULL; part = part->next)
		density = Min(density, (double) part->sample_size / (double) part->count);
	for (const RemotePart *part = parts->remote; part != NULL; part = part->next)
	{
		share =
			Min((Size) ceil(density * (double) part->count), Min(part->sample_size, size - taken));
		for (Size i = 0; i < share; i++, taken++)
			for (int word = 0; word < words; word++)
				sample[taken * words + word] =
					part->sample[(2 * i + 1) * part->sample_size / (2 * share) * words + word];
	}
	share = Min((Size) (density * (double) parts->local.count), size - taken);
	if (share > 0)
		draw(parts->server, &parts->local, sample + taken * words, share);
	return taken + share;
}

static void
answer(PartServer *server, const LocalPart *part, const void *request, StringInfo reply)
{
	MemoryContext caller = MemoryContextSwitchTo(server->scratch);

	cpu_time_start(server->cpu_seconds);
	part->answer(part->values, request, reply);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(server->scratch);
	cpu_time_stop(server->cpu_seconds);
}

static void
receive_request(void *state, int sender, char *data, Size bytes)
{
	PartServer *server = state;
	const LocalPart **name = (const LocalPart **) data;
	StringInfoData reply;

	team_begin_message(server->team, &reply, TOPIC_REPLY, 0);
	answer(server, *name, name + 1, &reply);
	team_send(server->team, sender, &reply);
}

static void
receive_reply(void *state, int sender, char *data, Size bytes)
{
	PartServer *server = state;

	Assert(server->awaited > 0);
	server->awaited--;
	server->take(server->state, data, bytes);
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

void
parts_ask(const Parts *parts, const void *request, Size bytes, ReplyTaker take, void *state)
{
	PartServer *server = parts->server;
	StringInfoData message;

	Assert(server->awaited == 0);
	server->take = take;
	server->state = state;
	for (const RemotePart *part = parts->remote; part != NULL; part = part->next)
	{
		team_begin_message(server->team, &message, TOPIC_REQUEST, sizeof(void *) + bytes);
		pq_sendbytes(&message, (const char *) &part->name, sizeof(void *));
		pq_sendbytes(&message, request, (int) bytes);
		team_send(server->team, part->holder, &message);
		server->awaited++;
	}

	/* Those who wait for this process go first, or they would idle while it reads its own part. */
	team_flush(server->team);
	if (parts->local.values != NULL)
	{
		initStringInfo(&message);
		answer(server, &parts->local, request, &message);
		take(state, message.data, message.len);
		pfree(message.data);
	}
	team_await(server->team, &server->awaited);
}
