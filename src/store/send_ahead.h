/*
 * send_ahead.h
 *	  Keeping a copy of a growing list on a GPU.
 *
 * The copy is whole if it has every key outside the open chunk.  An error at any
 * point leaves it with too few or too many, and it is then given up.
 */
#ifndef CPSELECT_SEND_AHEAD_H
#define CPSELECT_SEND_AHEAD_H

#include "store/chunk.h"

/* Starts the copy if that is due.  Returns whether the list has a whole one. */
extern bool send_ahead_continues(ListBody *body, Size held_limit);

/* The list's stream if that is whole, and else NO_STREAM. */
extern StreamId whole_stream(const ListBody *body);

/* Sends a chunk whose keys then stay as they are until gpu_await_sent. */
extern void send_chunk(ListBody *body, Chunk *chunk);

/* Sends the keys that the open chunk held until now, and leaves it ready for others. */
extern void send_emptied_chunk(ListBody *body, Size count);

#endif
