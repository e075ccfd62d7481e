/*
 * team.h
 *	  The processes that run one parallel plan node, and the messages between them.
 */
#ifndef CPSELECT_TEAM_H
#define CPSELECT_TEAM_H

#include "access/parallel.h"
#include "lib/stringinfo.h"
#include "storage/fileset.h"

typedef enum Topic
{
	TOPIC_MEETING,
	TOPIC_STATES,
	TOPIC_OVERFLOW,
	TOPIC_REQUEST,
	TOPIC_REPLY,
	NUM_TOPICS
} Topic;

typedef struct Listener
{
	/* The data is MAXALIGNed, and lasts until this returns.  It may send, but must not wait. */
	void (*receive)(void *state, int sender, char *data, Size bytes);
	void *state;
} Listener;

typedef struct Team
{
	struct SharedTeam *shared;
	int seat; /* 0 for the leader, and from 1 for the workers */

	/* From team_assemble to team_leave.  If the leader is a member, it is the first. */
	int size;
	int self;
	struct Peer *peers;
	MemoryContext context;
	Listener listeners[NUM_TOPICS];
	int unsent;
	int max_polls;
	uint64 sent_bytes;
} Team;

/*
 * For the callbacks of a parallel-aware node.  nteams is the number of such nodes in the statement.
 * team_reset is due when no worker is running.
 */
extern Size team_estimate(int nworkers, int nteams);
extern void team_init(Team *team, void *memory, ParallelContext *context, int nteams);
extern void team_attach(Team *team, void *memory);
extern void team_reset(Team *team);

/* Its files last until the reset, or until the last process has left the shared memory. */
extern FileSet *team_files(const Team *team);

/*
 * Returns false if the members have read all the input already.  After true, the process must go
 * on to team_leave before it returns a tuple: Gather may never take one while others wait.
 */
extern bool team_join(Team *team);

/* Waits until all members have read their input, and returns the union of their flags. */
extern uint32 team_assemble(Team *team, uint32 flags);

/* Messages from one member to another keep their order.  Sending takes the buffer, and never waits.
 */
extern void team_begin_message(const Team *team, StringInfo message, Topic topic, Size bytes);
extern void team_send(Team *team, int member, StringInfo message);

/*
 * These three give what arrives to the listeners.  They wait until all that was sent has left;
 * until a listener has counted down to 0; and until every member has called team_meet as often.
 */
extern void team_flush(Team *team);
extern void team_await(Team *team, const int *pending);
extern void team_meet(Team *team);

extern void team_leave(Team *team);

#endif
