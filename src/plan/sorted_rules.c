/*
 * sorted_rules.c
 *	  Where hashing would answer otherwise than the sort that core uses for a percentile.
 *
 * create_grouping_paths() never hashes beside an ordered-set aggregate.  So what a hashed Agg
 * gets away with, or gets wrong, is no excuse for our node.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_am_d.h"
#include "catalog/pg_range.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "plan/sorted_rules.h"

static bool hashes_as_it_sorts(Oid type, Oid collation);

/* hash_record() and record_cmp() use each field's own collation. */
static bool
fields_hash_as_they_sort(Oid type)
{
	TupleDesc fields = lookup_rowtype_tupdesc_copy(type, -1);

	for (int i = 0; i < fields->natts; i++)
	{
		Form_pg_attribute field = TupleDescAttr(fields, i);

		if (!field->attisdropped && !hashes_as_it_sorts(field->atttypid, field->attcollation))
			return false;
	}
	return true;
}

/* range_cmp() uses the range's operator class, but hash_range() the subtype's default one. */
static bool
bounds_hash_as_they_sort(Oid type)
{
	HeapTuple tuple = SearchSysCache1(RANGETYPE, ObjectIdGetDatum(type));
	FormData_pg_range range;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for range type %u", type);
	range = *(Form_pg_range) GETSTRUCT(tuple);
	ReleaseSysCache(tuple);
	return range.rngsubopc == GetDefaultOpClass(range.rngsubtype, BTREE_AM_OID) &&
		   hashes_as_it_sorts(range.rngsubtype, range.rngcollation);
}

static bool
hashes_as_it_sorts(Oid type, Oid collation)
{
	check_stack_depth();
	type = getBaseType(type);
	if (type_is_array(type))
		return hashes_as_it_sorts(get_element_type(type), collation);
	switch (get_typtype(type))
	{
		case TYPTYPE_COMPOSITE:
			return fields_hash_as_they_sort(type);
		case TYPTYPE_RANGE:
			return bounds_hash_as_they_sort(type);
		case TYPTYPE_MULTIRANGE:
			return bounds_hash_as_they_sort(get_multirange_range(type));
		case TYPTYPE_PSEUDO:
			return false;
		default:
			/* hashtext() and hashbpchar() heed the collation.  hashname(), for one, does not. */
			return type == TEXTOID || type == VARCHAROID || type == BPCHAROID ||
				   !OidIsValid(collation) || get_collation_isdeterministic(collation);
	}
}

bool
keys_hash_as_they_sort(List *keys)
{
	ListCell *cell;

	foreach (cell, keys)
		if (!hashes_as_it_sorts(exprType(lfirst(cell)), exprCollation(lfirst(cell))))
			return false;
	return true;
}

/*
 * pathkey_is_redundant() drops a sort key that WHERE equates with a constant or with an earlier
 * key.  Only from 18 does it know that a grouping set may make the key NULL after that.
 */
bool
sets_break_pathkeys(PlannerInfo *root, List *keys)
{
	const Query *query = root->parse;
	List *columns;
	ListCell *cell;
	ListCell *member;

	if (PG_VERSION_NUM >= 180000 || query->groupingSets == NIL ||
		(query->sortClause == NIL && query->distinctClause == NIL && !query->hasWindowFuncs))
		return false;
	columns = pull_var_clause((Node *) keys, PVC_RECURSE_PLACEHOLDERS);
	foreach (cell, root->eq_classes)
	{
		const EquivalenceClass *equals = lfirst(cell);
		int known_above = equals->ec_has_const;

		foreach (member, equals->ec_members)
		{
			const EquivalenceMember *one = lfirst(member);
			List *used = pull_var_clause((Node *) one->em_expr, PVC_RECURSE_PLACEHOLDERS |
																	PVC_INCLUDE_AGGREGATES |
																	PVC_INCLUDE_WINDOWFUNCS);

			known_above += used != NIL && list_difference(used, columns) == NIL;
		}
		if (known_above > 1)
			return true;
	}
	return false;
}

/* contain_volatile_functions() does not look into a subquery that is planned already. */
static bool
has_volatile_subplan(Node *node, PlannerInfo *root)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, has_volatile_subplan, root, 0);
	if (IsA(node, SubPlan) &&
		is_volatile_query(list_nth(root->glob->subroots, ((SubPlan *) node)->plan_id - 1)))
		return true;
	return expression_tree_walker(node, has_volatile_subplan, root);
}

bool
is_volatile_query(PlannerInfo *root)
{
	ListCell *cell;

	if (contain_volatile_functions((Node *) root->parse) ||
		has_volatile_subplan((Node *) root->parse, root))
		return true;

	/* A correlated one is left as a Param, and runs again for each outer row. */
	foreach (cell, root->init_plans)
		if (has_volatile_subplan(lfirst(cell), root))
			return true;
	return false;
}
