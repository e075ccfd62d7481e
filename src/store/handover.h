/*
 * handover.h
 *	  Passing a list from one plan node, or process, to another.
 */
#ifndef CPSELECT_HANDOVER_H
#define CPSELECT_HANDOVER_H

#include "lib/stringinfo.h"

#include "store/key_list.h"

/*
 * A large list goes by file, which `holder` keeps, so that the message is small.
 * If that is NULL, the message has the whole list.
 */
extern void key_list_export(KeyList *list, StringInfo message, MemoryContext holder);

/* Adds what a message holds to a list.  `holder` keeps a worker's file for further messages. */
extern void key_list_import(KeyList *list, MemoryContext context, StringInfo message, bool records,
							MemoryContext holder);

#endif
