/*
 * unused_index.c
 *	  Why a plan does not use a table's column index, for EXPLAIN.
 */
#include "postgres.h"

#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "agg/agg_node.h"
#include "agg/agg_plan.h"
#include "host/trees.h"
#include "plan/statement.h"
#include "plan/unused_index.h"
#include "scan/column/scan_node.h"
#include "scan/column/scan_plan.h"

typedef struct Note
{
	Oid table;
	Oid index;
	const char *reason;
	List *others; /* the indexes, as of more partitions, that have the same reason */
} Note;

void
note_unused_index(Oid table, Oid index, const char *reason)
{
	Statement *statement = current_statement();
	Note *note = palloc(sizeof(Note));

	*note = (Note){table, index, reason};
	statement->unused_indexes = lappend(statement->unused_indexes, note);
}

static bool
scans_heap(const Plan *plan)
{
	return IsA(plan, SeqScan) || IsA(plan, IndexScan) || IsA(plan, IndexOnlyScan) ||
		   IsA(plan, BitmapHeapScan) || is_scan_node(plan);
}

/* Returns their number, and their OIDs in order. */
static int
tables_read_without_index(PlannedStmt *planned, List *nodes, Oid *tables)
{
	Bitmapset *scanned = NULL;
	Bitmapset *indexed = NULL;
	int count = 0;
	ListCell *cell;

	foreach (cell, nodes)
	{
		const CustomScan *scan = lfirst(cell);

		if (is_scan_node(lfirst(cell)) &&
			OidIsValid(scan_plan_from_list(scan->custom_private).index))
			indexed = bms_add_member(indexed, (int) scan->scan.scanrelid);
		else if (scans_heap(lfirst(cell)))
			scanned = bms_add_member(scanned, (int) ((Scan *) lfirst(cell))->scanrelid);
	}
	scanned = bms_del_members(scanned, indexed);
	for (int entry = -1; (entry = bms_next_member(scanned, entry)) >= 0;)
		tables[count++] = rt_fetch(entry, planned->rtable)->relid;
	qsort(tables, count, sizeof(Oid), oid_cmp);
	return count;
}

static List *
merge_note(List *merged, Note *note)
{
	ListCell *cell;

	foreach (cell, merged)
	{
		Note *first = lfirst(cell);

		if (strcmp(first->reason, note->reason) != 0)
			continue;
		if (note->index != first->index)
			first->others = lappend_oid(first->others, note->index);
		return merged;
	}
	return lappend(merged, note);
}

static String *
describe(Note *note)
{
	const char *name = quote_identifier(get_rel_name(note->index));

	list_sort(note->others, list_oid_cmp);
	list_deduplicate_oid(note->others);
	return makeString(note->others == NIL ? psprintf("%s (%s)", name, note->reason)
										  : psprintf("%s and %d more (%s)", name,
													 list_length(note->others), note->reason));
}

void
report_unused_indexes(PlannedStmt *planned, List *notes)
{
	List *nodes = plan_nodes(planned);
	Oid *tables = palloc(list_length(nodes) * sizeof(Oid));
	int ntables = tables_read_without_index(planned, nodes, tables);
	List *merged = NIL;
	List *texts = NIL;
	ListCell *cell;

	foreach (cell, notes)
		if (bsearch(&((Note *) lfirst(cell))->table, tables, ntables, sizeof(Oid), oid_cmp) != NULL)
			merged = merge_note(merged, lfirst(cell));
	foreach (cell, merged)
		texts = lappend(texts, describe(lfirst(cell)));
	foreach (cell, nodes)
	{
		CustomScan *scan = lfirst(cell);

		if (IsA(scan, CustomScan) && scan->methods == &agg_node_methods.plan)
		{
			AggPlan plan = agg_plan_from_list(scan->custom_private);

			plan.unused_indexes = texts;
			scan->custom_private = agg_plan_to_list(plan);
			return;
		}
	}
}
