/*
 * statement.h
 *	  What our hooks know of the statement that is being planned.
 */
#ifndef CPSELECT_STATEMENT_H
#define CPSELECT_STATEMENT_H

#include "nodes/pathnodes.h"

typedef struct Statement
{
	struct Statement *outer; /* folding a constant may plan another */
	bool is_for_us; /* it has a percentile, or any grouping under cpselect.accelerate_aggregates */
	bool is_cursor;
	bool asks_about_storage; /* in which case rows must come from the heap */
	bool has_scan_nodes;
	bool has_joins;
	List *join_options;	  /* see join_path.c */
	List *shared_ctes;	  /* the PlannerInfos of those that may be kept as columns */
	List *unused_indexes; /* see unused_index.h */
} Statement;

/* These go around the planner, which changes the query.  The second must follow an error too. */
extern void begin_statement(Statement *statement, Query *query, int cursor_options);
extern void end_statement(Statement *statement);

/* NULL if the planner was entered past our hook. */
extern Statement *current_statement(void);

/* Whether this query level may use our nodes.  If not, we leave it as it is. */
extern bool may_use_nodes(const PlannerInfo *root);

/* Whether it uses an outer level's columns, and so may run many times. */
extern bool is_correlated(const PlannerInfo *root);

/* Whether a percentile's values come from this level. */
extern bool is_at_or_below_percentile(const PlannerInfo *root);

#endif
