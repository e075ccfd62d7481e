/*
 * check.h
 *	  Assertions and a malloc environment, for programs that run without PostgreSQL.
 */
#ifndef CPSELECT_CHECK_H
#define CPSELECT_CHECK_H

#include <stdio.h>

#include "select/env.h"

#define CHECK(condition, ...)                                                                      \
	(check_that(condition) ? (void) 0                                                              \
						   : (void) (printf("%s:%d: %s: ", __FILE__, __LINE__, #condition),        \
									 printf(__VA_ARGS__), puts("")))

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

extern bool check_that(bool condition);

/* Prints the tally and returns the exit status.  A leak counts as a failure. */
extern int check_summary(const char *name);

extern SelectEnv malloc_env(void);

/* The most bytes that malloc_env had lent at once, since the last call. */
extern size_t take_peak_bytes(void);

extern uint64_t cancel_checks;

#endif
