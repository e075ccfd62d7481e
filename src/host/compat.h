/*
 * compat.h
 *	  All that differs between the supported versions of PostgreSQL.
 */
#ifndef CPSELECT_COMPAT_H
#define CPSELECT_COMPAT_H

#if PG_VERSION_NUM < 150001 || PG_VERSION_NUM >= 190000
#error "cpselect needs PostgreSQL 15.1 to 18"
#endif

#include "access/table.h"
#include "catalog/pg_proc_d.h"
#include "commands/explain.h"
#include "executor/executor.h"
#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "optimizer/appendinfo.h"
#include "parser/parse_relation.h"
#include "pgstat.h"
#include "utils/acl.h"
#include "utils/rel.h"
#include "utils/tuplesort.h"
#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif

static inline bool
may_execute(Oid function)
{
#if PG_VERSION_NUM >= 160000
	return object_aclcheck(ProcedureRelationId, function, GetUserId(), ACL_EXECUTE) == ACLCHECK_OK;
#else
	return pg_proc_aclcheck(function, GetUserId(), ACL_EXECUTE) == ACLCHECK_OK;
#endif
}

/* get_rel_relam came in 17. */
static inline Oid
relation_access_method(Oid relation)
{
	Relation opened = table_open(relation, NoLock);
	Oid method = opened->rd_rel->relam;

	table_close(opened, NoLock);
	return method;
}

/* pgstat_count_heap_getnext, for many tuples. */
static inline void
count_tuples_returned(Relation relation, int count)
{
	if (!pgstat_should_count_relation(relation))
		return;
#if PG_VERSION_NUM >= 160000
	relation->pgstat_info->counts.tuples_returned += count;
#else
	relation->pgstat_info->t_counts.t_tuples_returned += count;
#endif
}

/* Before 18, what enable_* forbids is part of the cost. */
static inline void
inherit_disabled_nodes(Path *path, const Path *child)
{
#if PG_VERSION_NUM >= 180000
	path->disabled_nodes = child->disabled_nodes;
#endif
}

static inline Node *
translate_to_leaf(PlannerInfo *root, Node *expression, RelOptInfo *leaf, RelOptInfo *top)
{
#if PG_VERSION_NUM >= 160000
	return adjust_appendrel_attrs_multilevel(root, expression, leaf, top);
#else
	return adjust_appendrel_attrs_multilevel(root, expression, leaf->relids, top->relids);
#endif
}

/* Makes a query's one table need no privilege, and belong to a user, whose mapping then applies. */
static inline void
scan_as_user(Query *query, RangeTblEntry *table, Oid user)
{
#if PG_VERSION_NUM >= 160000
	addRTEPermissionInfo(&query->rteperminfos, table)->checkAsUser = user;
#else
	table->checkAsUser = user;
#endif
}

static inline void
run_to_end(QueryDesc *query)
{
#if PG_VERSION_NUM >= 180000
	ExecutorRun(query, ForwardScanDirection, 0);
#else
	ExecutorRun(query, ForwardScanDirection, 0, true);
#endif
}

/* A value passed by reference is copied into the current context. */
static inline bool
next_sorted_datum(Tuplesortstate *sort, Datum *value)
{
	bool isnull;

#if PG_VERSION_NUM >= 160000
	return tuplesort_getdatum(sort, true, true, value, &isnull, NULL);
#else
	return tuplesort_getdatum(sort, true, value, &isnull, NULL);
#endif
}

/* For pq_getmsg* to read in place.  initReadOnlyStringInfo came only in 17. */
static inline StringInfoData
message_of(const bytea *bytes)
{
	return (StringInfoData){.data = (char *) VARDATA_ANY(bytes),
							.len = (int) VARSIZE_ANY_EXHDR(bytes)};
}

#endif
