/*
 * cpu_source.h
 *	  The source that runs passes on the CPU, over any reader.
 */
#ifndef CPSELECT_CPU_SOURCE_H
#define CPSELECT_CPU_SOURCE_H

#include "select/env.h"
#include "select/reader.h"
#include "select/source.h"

typedef struct CpuSource
{
	Source source;
	const SelectEnv *env;
	KeyReader *reader;
	Key *survivors;
	uint64_t kept;
} CpuSource;

/* The source allocates at most `budget` bytes, plus a constant. */
extern Source *cpu_source_init(CpuSource *cpu, const SelectEnv *env, KeyReader *reader,
							   uint64_t budget);
extern void cpu_source_release(CpuSource *cpu);

/* A budget of one byte for each key, and enough for small inputs to be copied whole. */
extern uint64_t cpu_source_budget(uint64_t count);

/* The survivors that fit in a budget. */
extern uint64_t cpu_source_capacity(uint64_t budget);

/* Finds ascending ranks, from 1, in an array, which it may permute. */
extern void select_in_array(const SelectEnv *env, Key *keys, size_t count, KeyFormat format,
							const uint64_t *ranks, size_t nranks, Key *answers);

#endif
