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
	MESSAGE_NONE,
	MESSAGE_SURVEY, /* how many keys, and a sample of them? */
	MESSAGE_PASS,
	MESSAGE_SURVEYED,
	MESSAGE_PASSED,
	MESSAGE_NO_KEYS,  /* the shard's values are not keys of the kind asked for */
	MESSAGE_DESCRIBE, /* of which type is the argument? */
	MESSAGE_DESCRIBED,

	/* Since release 1.2.0 */
	MESSAGE_GREET, /* what are the rules of these time zones? */
	MESSAGE_GREETED,
	MESSAGE_PACK, /* which keys are there? */
	MESSAGE_LISTED,
	MESSAGE_COUNTED,
	MESSAGE_TOO_LARGE
} MessageKind;

/* The reply to MESSAGE_PACK is a row of messages, each but the last padded to this size. */
#define PIECE_BYTES 2048
#define MAX_COUNTED_IN_PIECE (PIECE_BYTES / 2)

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

typedef struct PackRequest
{
	uint64_t max_bytes;
	uint64_t nparts; /* the keys are dealt into so many parts, */
	uint64_t part;	 /* and this one is wanted */
} PackRequest;

typedef struct KeyCount
{
	Key key;
	uint64_t count;
} KeyCount;

/* Each key is base + (n << shift), for a number n of `width` bytes. */
typedef struct KeyGrid
{
	Key base;
	unsigned shift;
	unsigned width;
} KeyGrid;

/* What a message of kind MESSAGE_LISTED or MESSAGE_COUNTED holds */
typedef struct Piece
{
	MessageKind kind;
	uint64_t codec;
	size_t size;
	union
	{
		Key keys[PIECE_BYTES];
		KeyCount counted[MAX_COUNTED_IN_PIECE]; /* ascending */
	};
} Piece;

/* MESSAGE_NONE if it is not of this version. */
extern MessageKind kind_of_message(Message message);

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

/* For the kinds whose one field is a number. */
extern Message write_number(const SelectEnv *env, MessageKind kind, uint64_t number);
extern bool read_number(Message message, MessageKind kind, uint64_t *number);

/* Each name ends in a zero byte.  Those that are read point into the message. */
extern Message write_greeting(const SelectEnv *env, Message names);
extern bool read_greeting(Message message, Message *names);

extern Message write_pack_request(const SelectEnv *env, PackRequest request);
extern bool read_pack_request(Message message, PackRequest *request);

/*
 * These two append a piece to `pack`, after padding the one before, and return how many of the
 * keys it took.  There must be room for the piece.  The keys must be on the grid, and those of the
 * second must ascend.
 */
extern size_t append_listed(Message *pack, uint64_t codec, KeyGrid grid, const Key *keys,
							size_t count);
extern size_t append_counted(Message *pack, uint64_t codec, KeyGrid grid, const KeyCount *keys,
							 size_t count);

extern size_t listed_per_piece(KeyGrid grid);

extern bool read_piece(Message message, Piece *piece);

#endif
