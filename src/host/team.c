/*
 * team.c
 *	  The processes that run one parallel plan node, and the messages between them.
 *
 * The members are those that arrive before the input has run out, so nobody waits for a worker
 * that did not start, or for a leader that takes no part.  Each pair has a queue in each
 * direction, of a size that does not depend on the data.  A process that waits for anything also
 * empties its queues, so two that send to each other cannot deadlock.
 *
 * A member that fails just goes.  Its error ends the leader's query at the next
 * CHECK_FOR_INTERRUPTS(), and AtEOXact_Parallel() then ends the other workers.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/pg_list.h"
#include "storage/barrier.h"
#include "storage/proc.h"
#include "storage/sharedfileset.h"
#include "storage/shm_mq.h"
#include "storage/spin.h"
#include "utils/memutils.h"
#include "utils/wait_event.h"

#include "host/team.h"

/* Twice what Gather takes for a worker, since a container's /dev/shm may be small. */
#define QUEUE_BYTES_PER_SEAT ((Size) 128 * 1024)
#define MIN_QUEUE_BYTES ((Size) 256)

/* A Gather keeps its segment until the query ends, so more teams than this get smaller queues. */
#define MAX_FULL_SIZE_TEAMS 4
#define MIN_QUEUE_BYTES_PER_SEAT ((Size) 16 * 1024)

/*
 * A reply usually comes sooner than a sleeping process would wake, unless the other process is
 * waiting for a core.  So the polls before a sleep adapt, as spins_per_delay does in s_lock().
 */
#define MIN_POLLS 16
#define MAX_POLLS 1024

#define HEADER_BYTES MAXALIGN(sizeof(Topic))
#define PHASE_READING 0

typedef struct SharedTeam
{
	dsm_handle segment;
	SharedFileSet files;
	int nseats;
	Size queue_bytes;
	Barrier barrier;
	pg_atomic_uint32 flags;
	bool is_member[FLEXIBLE_ARRAY_MEMBER]; /* the queues follow */
} SharedTeam;

typedef struct Peer
{
	shm_mq_handle *in;
	shm_mq_handle *out;
	List *waiting; /* StringInfos, of which the first may be partly in the queue */
	int meetings;
} Peer;

static Size
bytes_per_queue(int nworkers, int nteams)
{
	Size per_seat =
		Max(QUEUE_BYTES_PER_SEAT * MAX_FULL_SIZE_TEAMS / Max(nteams, MAX_FULL_SIZE_TEAMS),
			MIN_QUEUE_BYTES_PER_SEAT);

	return Max(MAXALIGN_DOWN(per_seat / Max(nworkers, 1)), MIN_QUEUE_BYTES);
}

static Size
queue_offset(int nseats, Size queue_bytes, int number)
{
	return add_size(MAXALIGN(offsetof(SharedTeam, is_member) + nseats),
					mul_size(number, queue_bytes));
}

static shm_mq *
queue_between(SharedTeam *shared, int sender, int receiver)
{
	Assert(sender != receiver);
	return (shm_mq *) ((char *) shared + queue_offset(shared->nseats, shared->queue_bytes,
													  sender * (shared->nseats - 1) + receiver -
														  (receiver > sender)));
}

Size
team_estimate(int nworkers, int nteams)
{
	return queue_offset(nworkers + 1, bytes_per_queue(nworkers, nteams), (nworkers + 1) * nworkers);
}

static void
open_membership(SharedTeam *shared)
{
	BarrierInit(&shared->barrier, 0);
	pg_atomic_init_u32(&shared->flags, 0);
	memset(shared->is_member, 0, shared->nseats);
}

void
team_init(Team *team, void *memory, ParallelContext *context, int nteams)
{
	*team = (Team){.shared = memory};
	team->shared->segment = dsm_segment_handle(context->seg);
	team->shared->nseats = context->nworkers + 1;
	team->shared->queue_bytes = bytes_per_queue(context->nworkers, nteams);
	SharedFileSetInit(&team->shared->files, context->seg);
	open_membership(team->shared);
}

void
team_attach(Team *team, void *memory)
{
	*team = (Team){.shared = memory, .seat = ParallelWorkerNumber + 1};
	Assert(team->seat < team->shared->nseats);
	SharedFileSetAttach(&team->shared->files, dsm_find_mapping(team->shared->segment));
}

void
team_reset(Team *team)
{
	Assert(team->seat == 0 && team->peers == NULL);
	SharedFileSetDeleteAll(&team->shared->files);
	open_membership(team->shared);
}

FileSet *
team_files(const Team *team)
{
	return &team->shared->files.fs;
}

bool
team_join(Team *team)
{
	SharedTeam *shared = team->shared;

	if (BarrierAttach(&shared->barrier) != PHASE_READING)
	{
		BarrierDetach(&shared->barrier);
		return false;
	}
	Assert(!shared->is_member[team->seat]);
	shared->is_member[team->seat] = true;
	for (int seat = 0; seat < shared->nseats; seat++)
		if (seat != team->seat)
			shm_mq_set_sender(
				shm_mq_create(queue_between(shared, team->seat, seat), shared->queue_bytes),
				MyProc);
	return true;
}

static void
note_meeting(void *team, int sender, char *data, Size bytes)
{
	((Team *) team)->peers[sender].meetings++;
}

/* The queues are never detached, so one that has left cannot fail those that still read. */
uint32
team_assemble(Team *team, uint32 flags)
{
	SharedTeam *shared = team->shared;
	MemoryContext caller;

	pg_atomic_fetch_or_u32(&shared->flags, flags);
	BarrierArriveAndWait(&shared->barrier, PG_WAIT_EXTENSION);
	BarrierDetach(&shared->barrier);

	team->context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect messages", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(team->context);
	team->peers = palloc0(shared->nseats * sizeof(Peer));
	team->listeners[TOPIC_MEETING] = (Listener){note_meeting, team};
	team->size = 0;
	team->max_polls = MAX_POLLS;
	for (int seat = 0; seat < shared->nseats; seat++)
	{
		Peer *peer = &team->peers[team->size];

		if (seat == team->seat)
			team->self = team->size;
		else if (shared->is_member[seat])
		{
			shm_mq_set_receiver(queue_between(shared, seat, team->seat), MyProc);
			peer->in = shm_mq_attach(queue_between(shared, seat, team->seat), NULL, NULL);
			peer->out = shm_mq_attach(queue_between(shared, team->seat, seat), NULL, NULL);
		}
		team->size += shared->is_member[seat];
	}
	MemoryContextSwitchTo(caller);
	return pg_atomic_read_u32(&shared->flags);
}

void
team_begin_message(const Team *team, StringInfo message, Topic topic, Size bytes)
{
	*message = (StringInfoData){.data = MemoryContextAlloc(team->context, HEADER_BYTES + bytes + 1),
								.len = HEADER_BYTES,
								.maxlen = (int) (HEADER_BYTES + bytes + 1)};
	memset(message->data, 0, HEADER_BYTES);
	*(Topic *) message->data = topic;
}

static bool
has_passed(shm_mq_result result)
{
	if (result == SHM_MQ_DETACHED)
		elog(ERROR, "a queue between the processes of a cpselect node was closed");
	return result == SHM_MQ_SUCCESS;
}

static void
send_waiting(Team *team, Peer *peer)
{
	while (peer->waiting != NIL)
	{
		StringInfo message = linitial(peer->waiting);

		if (!has_passed(shm_mq_send(peer->out, message->len, message->data, true, true)))
			return;
		pfree(message->data);
		pfree(message);
		peer->waiting = list_delete_first(peer->waiting);
		team->unsent--;
	}
}

void
team_send(Team *team, int member, StringInfo message)
{
	MemoryContext caller = MemoryContextSwitchTo(team->context);
	Peer *peer = &team->peers[member];

	Assert(member != team->self && member < team->size);
	peer->waiting =
		lappend(peer->waiting, memcpy(palloc(sizeof(*message)), message, sizeof(*message)));
	MemoryContextSwitchTo(caller);
	team->unsent++;
	team->sent_bytes += message->len;
	message->data = NULL;
	send_waiting(team, peer);
}

/* Returns whether a message came. */
static bool
poll_queues(Team *team)
{
	bool any = false;

	for (int member = 0; member < team->size; member++)
	{
		Peer *peer = &team->peers[member];
		Size bytes;
		void *data;

		if (member == team->self)
			continue;
		send_waiting(team, peer);
		if (has_passed(shm_mq_receive(peer->in, &bytes, &data, true)))
		{
			const Listener *listener = &team->listeners[*(Topic *) data];

			Assert(listener->receive != NULL);
			listener->receive(listener->state, member, (char *) data + HEADER_BYTES,
							  bytes - HEADER_BYTES);
			any = true;
		}
	}
	return any;
}

/* Both ends of a queue set the other's latch when they have made progress. */
static void
wait_until(Team *team, bool (*is_over)(const Team *, const void *), const void *argument)
{
	int idle_polls = 0;

	for (;;)
	{
		bool any;

		CHECK_FOR_INTERRUPTS();
		any = poll_queues(team);
		if (any && idle_polls > 0)
			team->max_polls = idle_polls < team->max_polls
								  ? Min(2 * team->max_polls, MAX_POLLS)
								  : Max(team->max_polls - team->max_polls / 8, MIN_POLLS);
		if (is_over(team, argument))
			return;
		if (any)
			idle_polls = 0;
		else if ((idle_polls += team->size - 1) < team->max_polls)
			SPIN_DELAY();
		else
		{
			(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_EXIT_ON_PM_DEATH, 0, PG_WAIT_EXTENSION);
			ResetLatch(MyLatch);
		}
	}
}

static bool
is_zero(const Team *team, const void *count)
{
	return *(const int *) count == 0;
}

void
team_await(Team *team, const int *pending)
{
	wait_until(team, is_zero, pending);
}

void
team_flush(Team *team)
{
	team_await(team, &team->unsent);
}

static bool
have_all_met(const Team *team, const void *argument)
{
	for (int member = 0; member < team->size; member++)
		if (team->peers[member].meetings < team->peers[team->self].meetings)
			return false;
	return team->unsent == 0;
}

void
team_meet(Team *team)
{
	StringInfoData message;

	team->peers[team->self].meetings++;
	for (int member = 0; member < team->size; member++)
		if (member != team->self)
		{
			team_begin_message(team, &message, TOPIC_MEETING, 0);
			team_send(team, member, &message);
		}
	wait_until(team, have_all_met, NULL);
}

void
team_leave(Team *team)
{
	Assert(team->unsent == 0);
	MemoryContextDelete(team->context);
	*team = (Team){.shared = team->shared, .seat = team->seat};
}
