/*
 * row_bracket.h
 *	  The host's share of trimming rows that a GPU reads: before its pass, and after.
 */
#ifndef CPSELECT_ROW_BRACKET_H
#define CPSELECT_ROW_BRACKET_H

#include "robust/rows.h"

#define MAX_ROW_CUTS 4

/*
 * For each cut, the pass sums the rows whose squared residual is at most the cut.
 * It marks those between the cut `marked_after` and last_marked.  Rows between any
 * other two cuts all tie with the greater one.
 */
typedef struct RowBracket
{
	size_t ncuts;
	Key cuts[MAX_ROW_CUTS];
	size_t marked_after;
	Key last_marked;
	uint64_t most_marked; /* more than this shows that the sample misled */
} RowBracket;

/* What the pass found. */
typedef struct RowTally
{
	const double *sums; /* `entries` of the lower triangle, row by row, for each cut */
	size_t entries;
	const uint32_t *marks;
} RowTally;

/* How many of so many rows a bracket is drawn from. */
extern size_t row_sample_size(size_t count);

/* For each trim's fit, one that very likely holds the rank. */
extern void bracket_rows(const SelectEnv *env, const Table *table, uint64_t rank, const Trim *trims,
						 size_t count, RowBracket *brackets);

/* Completes the trim from the tally, or if the bracket missed, from the whole table. */
extern void finish_trim(const SelectEnv *env, const Table *table, const RowBracket *bracket,
						const RowTally *tally, uint64_t rank, Trim *trim, SelectStats *stats);

/* From a lower triangle, row by row, to the square that Rows deals in. */
extern void unpack_moments(const double *triangle, size_t npredictors, double *moments);

#endif
