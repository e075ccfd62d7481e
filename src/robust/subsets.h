/*
 * subsets.h
 *	  The exhaustive search for LMS on a small input.
 */
#ifndef CPSELECT_SUBSETS_H
#define CPSELECT_SUBSETS_H

#include "robust/pool.h"

/*
 * LMS's optimum is a minimax fit to p + 1 rows.  If those are few enough, offers
 * each that beats the pool's best, and returns whether that is now the optimum.
 * The pool is not empty, and the stage's rows are the table's, on the CPU.
 */
extern bool try_all_subsets(const SelectEnv *env, const Stage *stage, const Table *table,
							Pool *pool);

#endif
