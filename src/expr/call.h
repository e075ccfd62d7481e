/*
 * call.h
 *	  Applying a function to vectors: by a kernel, or by calling it for each row.
 */
#ifndef CPSELECT_CALL_H
#define CPSELECT_CALL_H

#include "fmgr.h"
#include "nodes/bitmapset.h"
#include "utils/memutils.h"

#include "expr/kernels/kernel.h"

/* What the calls of one evaluator share. */
typedef struct Workspace
{
	Arena arena;		   /* results that are passed by reference */
	MemoryContext scratch; /* reset after each row */
	Size budget;

	/* The arena has passed its budget.  Nothing more is computed, and all results are void. */
	bool exhausted;
} Workspace;

typedef struct Call Call;

typedef struct CallSpec
{
	FmgrInfo *function;
	Oid kernel_key; /* usually the function's OID */
	Oid collation;
	int nargs;
	Vector **args;
	Bitmapset *constant_args;
	Vector *result;
} CallSpec;

extern Call *call_create(const CallSpec *spec, Workspace *workspace);
extern bool call_has_kernel(const Call *call);

/* NULL if the function is called for each row or for each text. */
extern KernelFunction *call_kernel(const Call *call);
extern int call_variant(const Call *call);

/* Roughly, for a row.  Comparing two integers costs 1. */
#define COST_OF_KERNEL 4
#define COST_OF_CALL 50
extern int call_cost(const Call *call);

/* The result's nulls must be false for these rows. */
extern void call_apply(Call *call, Rows rows);

/* The constant arguments have other values from now on. */
extern void call_forget(Call *call);

/* Stores a result that is in the scratch context, and resets that. */
static inline void
workspace_keep(Workspace *workspace, Vector *vector, Size row, Datum value, bool isnull)
{
	vector_set(vector, row, value, isnull, &workspace->arena);
	MemoryContextReset(workspace->scratch);
	workspace->exhausted |= workspace->arena.used > workspace->budget;
}

#endif
