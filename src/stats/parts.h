/*
 * parts.h
 *	  The parts of a group's values that stay in other processes, and asking about them.
 */
#ifndef CPSELECT_PARTS_H
#define CPSELECT_PARTS_H

#include "host/team.h"
#include "select/key.h"

/* A process's means to ask the others about their parts, and to answer for its own. */
typedef struct PartServer PartServer;

/* Requests and replies are MAXALIGNed.  The current context is reset after an answer. */
typedef void (*PartAnswer)(void *values, const void *request, StringInfo reply);
typedef void (*ReplyTaker)(void *state, const void *reply, Size bytes);

/* Values that this process holds. */
typedef struct LocalPart
{
	void *values;
	uint64 count;
	uint64 spilled_bytes;
	PartAnswer answer;

	/* Draws so many values, each of sample_words words, evenly. */
	void (*draw)(void *values, Key *sample, Size size);
	int sample_words;
} LocalPart;

/* What the process that finishes a group knows of the parts that others hold, as a list. */
typedef struct RemotePart RemotePart;

typedef struct Parts
{
	PartServer *server;
	RemotePart *remote;
	LocalPart local;
} Parts;

/* It lasts until team_leave.  If `cpu_seconds` is given, the work on parts is added to it. */
extern PartServer *part_server_start(Team *team, double *cpu_seconds);

/* Whether asking about so many values costs less than sending them.  The server may be NULL. */
extern bool is_worth_keeping(const PartServer *server, uint64 count);

/* The values must be kept until team_leave.  What is imported goes in the given context. */
extern void part_export(PartServer *server, LocalPart part, StringInfo message);
extern void part_import(RemotePart **parts, StringInfo message, MemoryContext context);

extern uint64 parts_count(const Parts *parts);
extern uint64 parts_spilled_bytes(const Parts *parts);

/* Draws at most `size` values evenly from all parts, and returns how many.  It never waits. */
extern Size parts_sample(const Parts *parts, Key *sample, Size size);

/*
 * Has every part answer, but for a local one whose values are NULL, and takes the replies as they
 * come.  Meanwhile it answers others.
 */
extern void parts_ask(const Parts *parts, const void *request, Size bytes, ReplyTaker take,
					  void *state);

#endif
