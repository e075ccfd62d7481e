/*
 * backend_env.h
 *	  PostgreSQL's memory and interrupts, for the layers that know nothing of it.
 */
#ifndef CPSELECT_BACKEND_ENV_H
#define CPSELECT_BACKEND_ENV_H

#include "select/env.h"

/* It allocates in the current memory context. */
extern const SelectEnv *backend_env(void);

#endif
