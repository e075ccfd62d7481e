/*
 * handover.h
 *	  Passing a list from one plan node, or process, to another.
 */
#ifndef CPSELECT_HANDOVER_H
#define CPSELECT_HANDOVER_H

#include "lib/stringinfo.h"

#include "store/key_list.h"

/* The message is small whatever the list, and is good until query_context is reset. */
extern void key_list_export(KeyList *list, StringInfo message, MemoryContext query_context);

/* Adds what a message holds to a list. */
extern void key_list_import(KeyList *list, MemoryContext context, StringInfo message, bool records);

#endif
