/*
 * early_stop.c
 *	  Readers of a grouping that may stop early, where the planner cannot see it.
 *
 * Our node reads all its rows before it returns a group, where core's plan over an index returns
 * each group as it ends.  The planner weighs that under a LIMIT or a cursor.  But it plans a CTE
 * for all its rows, and knows nothing of what a window's run condition saves.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"

#include "plan/ctes.h"
#include "plan/early_stop.h"
#include "plan/statement.h"

/* A path streams if it costs less than this share of its total before its first row. */
#define MAX_STARTUP_SHARE 0.1

static bool
has_run_condition(Node *node, void *context)
{
	if (node == NULL)
		return false;
#if PG_VERSION_NUM >= 170000
	if (IsA(node, WindowFunc) && ((WindowFunc *) node)->runCondition != NIL)
		return true;
#else
	if (IsA(node, WindowClause))
		return ((WindowClause *) node)->runCondition != NIL;
#endif
	return expression_tree_walker(node, has_run_condition, context);
}

/* ExecWindowAgg() ends at a false run condition only if there is no PARTITION BY. */
bool
window_stops(const Query *query)
{
	ListCell *cell;

	foreach (cell, query->windowClause)
		if (lfirst_node(WindowClause, cell)->partitionClause != NIL)
			return false;
	return query->hasWindowFuncs &&
		   has_run_condition((Node *) list_make2(query->targetList, query->windowClause), NULL);
}

/* Whether a reader's ORDER BY begins with a column that is at this place in its source. */
static bool
begins_with_column(const Query *reader, List *order, int column)
{
	const Var *first;

	if (order == NIL)
		return true;
	first = (Var *) get_sortgroupclause_expr(linitial(order), reader->targetList);
	return IsA(first, Var) && first->varattno == column;
}

/* Whether it needs all its rows before its first.  They come in the order of a column, unless 0. */
static bool
reads_all_first(const Query *reader, int column)
{
	ListCell *cell;

	foreach (cell, reader->windowClause)
		if (!begins_with_column(reader, lfirst_node(WindowClause, cell)->orderClause, column))
			return true;
	return reader->hasAggs || reader->groupClause != NIL || reader->distinctClause != NIL ||
		   !begins_with_column(reader, reader->sortClause, column);
}

typedef struct ReaderSearch
{
	const CommonTableExpr *cte;
	int column;
	int depth;
	bool stops; /* what reads the level that the walker is in */
} ReaderSearch;

/* A walker, which returns true at a use of the CTE that reads it to its end. */
static bool
find_full_read(Node *node, ReaderSearch *around)
{
	ReaderSearch search = *around;

	if (node == NULL)
		return false;
	if (IsA(node, RangeTblEntry))
		return refers_to_cte((RangeTblEntry *) node, search.cte, search.depth) && !search.stops;
	if (IsA(node, SubLink))
		search.stops = ((SubLink *) node)->subLinkType == EXISTS_SUBLINK;
	if (!IsA(node, Query))
		return expression_tree_walker(node, find_full_read, &search);
	search.depth++;
	search.stops = !reads_all_first((Query *) node, search.column) &&
				   (search.stops || ((Query *) node)->limitCount != NULL);
	return query_tree_walker((Query *) node, find_full_read, &search, QTW_EXAMINE_RTES_BEFORE);
}

/* A CTE Scan has its CTE's order only from 17. */
static bool
reader_stops(const PlannerInfo *root, int column)
{
	const PlannerInfo *reader = root->parent_root;
	ReaderSearch search = {cte_being_planned(root), PG_VERSION_NUM >= 170000 ? column : 0, -1};

	if (search.cte != NULL)
	{
		search.stops = reader_stops(reader, 0) ||
					   (reader->parent_root == NULL && current_statement()->is_cursor);
		return !find_full_read((Node *) reader->parse, &search);
	}

	/* The subqueries of expressions are planned before any relation is. */
	return reader != NULL && reader->simple_rel_array != NULL &&
		   !reads_all_first(reader->parse, column) &&
		   (window_stops(reader->parse) || reader_stops(reader, 0));
}

static bool
leads_to(const Path *path, List *pathkeys)
{
	return pathkeys == NIL || linitial(pathkeys) == linitial(path->pathkeys);
}

/* The column of this level's result by which core's plan streams; 0 if unnamed, -1 if none does. */
static int
streaming_column(const GroupingStep *step)
{
	PlannerInfo *root = step->root;
	ListCell *cell;
	ListCell *entry;

	foreach (cell, step->output->pathlist)
	{
		const Path *path = lfirst(cell);

		if (path->pathkeys == NIL || path->startup_cost > MAX_STARTUP_SHARE * path->total_cost ||
			!leads_to(path, root->window_pathkeys) || !leads_to(path, root->sort_pathkeys))
			continue;
		foreach (entry, root->processed_tlist)
			if (find_ec_member_matching_expr(linitial_node(PathKey, path->pathkeys)->pk_eclass,
											 lfirst_node(TargetEntry, entry)->expr, NULL) != NULL)
				return lfirst_node(TargetEntry, entry)->resno;
		return 0;
	}
	return -1;
}

bool
is_read_in_part(const GroupingStep *step)
{
	int column = streaming_column(step);

	return column >= 0 && (window_stops(step->root->parse) || reader_stops(step->root, column));
}

/* set_subquery_pathlist() passes no LIMIT down through a join or an ORDER BY. */
void
keep_quick_starts(const GroupingStep *step)
{
	const PlannerInfo *reader = step->root->parent_root;

	if (reader == NULL || reader->tuple_fraction <= 0 || streaming_column(step) < 0)
		return;
	step->output->consider_startup = true;
	for (UpperRelationKind kind = UPPERREL_WINDOW; kind <= UPPERREL_FINAL; kind++)
		fetch_upper_rel(step->root, kind, NULL)->consider_startup = true;
}
