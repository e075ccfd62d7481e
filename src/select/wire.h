/*
 * wire.h
 *	  The messages between a coordinator and its shards.  docs/shards.md has the format.
 *
 * Readers trust nothing: they return false for anything that a writer would not write.
 */
#ifndef CPSELECT_WIRE_H
#define CPSELECT_WIRE_H

#include "select/env.h"
#include "select/source.h"

#define WIRE_VERSION 1

/* No sum of counts from any number of shards may pass this. */
#define WIRE_MAX_COUNT (UINT64_C(1) << 53)

typedef enum MessageKind
{
	MESSAGE_SURVEY = 1, /* how many keys, and a sample of them? */
	MESSAGE_PASS,
	MESSAGE_SURVEYED,
	MESSAGE_PASSED,
	MESSAGE_NO_KEYS,  /* the shard's values are not keys of the kind asked for */
	MESSAGE_DESCRIBE, /* of which type is the argument? */
	MESSAGE_DESCRIBED
} MessageKind;

/* A writer allocates the bytes. */
typedef struct Message
{
	uint8_t *bytes;
	size_t size;
} Message;

typedef struct Request
{
	MessageKind kind;
	uint64_t codec;		 /* the coordinator's, which the shard must share */
	uint64_t max_sample; /* of a survey */
	Pass pass;			 /* its arrays have room for PASS_MAX_CUTS */
} Request;

typedef struct Survey
{
	uint64_t count;
	size_t size;
	Key *sample; /* ascending */
} Survey;

typedef struct Description
{
	uint32_t type;
	int32_t modifier;
} Description;

extern Message write_request(const SelectEnv *env, const Request *request);
extern bool read_request(Message message, Request *request);

/* These two sort the keys. */
extern Message write_survey(const SelectEnv *env, Survey survey);
extern Message write_pass_results(const SelectEnv *env, const Pass *pass, Key *survivors);

/* For the kinds that have no fields. */
extern Message write_bare(const SelectEnv *env, MessageKind kind);
extern bool is_bare(Message message, MessageKind kind);

extern Message write_description(const SelectEnv *env, Description description);
extern bool read_description(Message message, Description *description);

/* The sample has room for max_sample keys. */
extern bool read_survey(Message message, uint64_t max_sample, Survey *survey);

/* Adds to the results of the pass, and to its survivors as far as its limit. */
extern bool read_pass_results(Message message, Pass *pass, Key *survivors);

#endif
