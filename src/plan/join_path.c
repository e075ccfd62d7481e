/*
 * join_path.c
 *	  Choosing the join for a node that takes batches, at what it then costs.
 *
 * PostgreSQL has chosen the order of the joins, and we keep it.  A hash join will become our node,
 * in join_planning.c, and so costs less than the planner thinks.  At that cost it may also beat the
 * merge join, nested loop or Parallel Hash that was chosen for the same two relations.
 */
#include "postgres.h"

#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"

#include "host/compat_plan.h"
#include "plan/join_estimates.h"
#include "plan/join_path.h"
#include "plan/join_planning.h"
#include "plan/statement.h"

/* What is left in batches of a hash join's own cost. */
#define BATCH_JOIN_SHARE 0.2

#define MAX_ROWS_WITHOUT_KEYS 1000

/* A way to make a relation of two others, as add_paths_to_joinrel() was given it. */
typedef struct JoinOption
{
	RelOptInfo *rel;
	RelOptInfo *outer;
	RelOptInfo *inner;
	JoinType type;
	JoinPathExtraData extra;
} JoinOption;

void
note_join(PlannerInfo *root, RelOptInfo *rel, RelOptInfo *outer, RelOptInfo *inner, JoinType type,
		  const JoinPathExtraData *extra)
{
	Statement *statement = current_statement();
	JoinOption *option;

	if (!may_use_nodes(root) || statement->asks_about_storage)
		return;
	statement->has_joins = true;

	/* geqo_eval() frees the relations that it tries.  A semi join is also offered as one. */
	if (CurrentMemoryContext != root->planner_cxt || type == JOIN_UNIQUE_INNER ||
		type == JOIN_UNIQUE_OUTER || !enable_hashjoin)
		return;
	option = palloc(sizeof(JoinOption));
	*option = (JoinOption){rel, outer, inner, type, *extra};
	option->extra.sjinfo = NULL;
	statement->join_options = lappend(statement->join_options, option);
}

static bool
has_sides(const RestrictInfo *clause, const RelOptInfo *left, const RelOptInfo *right)
{
	return bms_is_subset(clause->left_relids, left->relids) &&
		   bms_is_subset(clause->right_relids, right->relids);
}

/* By the rules of hash_inner_and_outer(). */
static List *
hash_clauses_of(const JoinOption *option)
{
	List *clauses = NIL;
	ListCell *cell;

	foreach (cell, option->extra.restrictlist)
	{
		RestrictInfo *clause = lfirst(cell);

		if ((IS_OUTER_JOIN(option->type) && RINFO_IS_PUSHED_DOWN(clause, option->rel->relids)) ||
			!clause->can_join || !OidIsValid(clause->hashjoinoperator))
			continue;
		if (has_sides(clause, option->outer, option->inner) ||
			(has_sides(clause, option->inner, option->outer) &&
			 OidIsValid(get_commutator(clause->hashjoinoperator))))
			clauses = lappend(clauses, clause);
	}
	return clauses;
}

static bool
can_run(List *hash_clauses, List *all_clauses, const Path *inner)
{
	return can_join_in_batches(extract_actual_clauses(hash_clauses, false),
							   extract_actual_clauses(all_clauses, false), inner->rows,
							   inner->pathtarget->width, list_length(inner->pathtarget->exprs));
}

/* The path's own cost stays the executor's, as that of a borrowed scan does. */
static InputPath
assess_in_batches(const HashPath *path, InputPath outer, InputPath inner)
{
	HashPath *copy = memcpy(palloc(sizeof(HashPath)), path, sizeof(HashPath));
	JoinPath *join = &copy->jpath;
	Cost own =
		join->path.total_cost - join->outerjoinpath->total_cost - join->innerjoinpath->total_cost;

	join->outerjoinpath = outer.path;
	join->innerjoinpath = inner.path;
	return (InputPath){&join->path, outer.cost + inner.cost + BATCH_JOIN_SHARE * Max(own, 0), true,
					   outer.is_guess || inner.is_guess};
}

/* Every row then meets every other, as in a nested loop, and the node takes it as a hash join. */
static bool
may_do_without_keys(JoinType type, const Path *inner)
{
	return (type == JOIN_INNER || type == JOIN_LEFT) && inner->rows <= MAX_ROWS_WITHOUT_KEYS;
}

static InputPath
assess_option(PlannerInfo *root, const JoinPath *chosen, JoinOption *option, InputPath outer,
			  InputPath inner)
{
	List *clauses = hash_clauses_of(option);
	JoinCostWorkspace workspace;
	HashPath *path;

	if ((clauses == NIL && !may_do_without_keys(option->type, inner.path)) ||
		!can_run(clauses, option->extra.restrictlist, inner.path) ||
		!may_replace_join(root, chosen, clauses, option->extra.restrictlist))
		return (InputPath){NULL};
	initial_cost_hashjoin(root, &workspace, option->type, clauses, outer.path, inner.path,
						  &option->extra, false);
	path = create_hashjoin_path(root, option->rel, option->type, &workspace, &option->extra,
								outer.path, inner.path, false, option->extra.restrictlist, NULL,
								clauses);

	/* By now apply_scanjoin_target_to_paths() may have given the relation another target. */
	path->jpath.path.pathtarget = chosen->path.pathtarget;
	path->jpath.path.parallel_safe = chosen->path.parallel_safe;
	return assess_in_batches(path, outer, inner);
}

/* The cheapest path for all the rows of a side, in any order, that may take its place. */
static Path *
whole_side(const JoinPath *join, const RelOptInfo *side)
{
	Path *path = join->path.parallel_safe ? get_cheapest_parallel_safe_total_inner(side->pathlist)
										  : side->cheapest_total_path;

	return path != NULL && path->param_info == NULL ? path : NULL;
}

/* Whether each process has only its share of the outer rows, and of the result. */
static bool
is_partial(const JoinPath *join)
{
	return join->path.parallel_workers > 0;
}

static Path *
partial_outer_side(const JoinPath *join)
{
	List *paths = join->outerjoinpath->parent->partial_pathlist;

	return list_member_ptr(paths, join->outerjoinpath) ? linitial(paths) : NULL;
}

/* No process would know which inner rows have a match in another. */
static bool
may_be_partial(JoinType type)
{
	return type == JOIN_INNER || type == JOIN_LEFT || type == JOIN_SEMI || type == JOIN_ANTI;
}

static InputPath
choose_other_method(PlannerInfo *root, JoinPath *path, ChooseInput choose_side)
{
	RelOptInfo *first = path->outerjoinpath->parent;
	RelOptInfo *second = path->innerjoinpath->parent;
	Path *first_path = is_partial(path) ? partial_outer_side(path) : whole_side(path, first);
	Path *second_path = whole_side(path, second);
	InputPath best = {&path->path, path->path.total_cost};
	Cost to_beat;
	InputPath sides[2];
	ListCell *cell;

	if (first_path == NULL || second_path == NULL)
		return best;
	sides[0] = choose_side(root, first_path, false);
	sides[1] = choose_side(root, second_path, false);
	to_beat = cost_to_beat(path, sides[0].cost, sides[1].cost);
	foreach (cell, current_statement()->join_options)
	{
		JoinOption *option = lfirst(cell);
		bool is_swapped = option->outer == second;
		InputPath other;

		if (option->rel != path->path.parent || option->outer != (is_swapped ? second : first) ||
			option->inner != (is_swapped ? first : second) ||
			(is_partial(path) && (is_swapped || !may_be_partial(option->type))))
			continue;
		other = assess_option(root, path, option, sides[is_swapped], sides[!is_swapped]);
		if (other.path != NULL && is_cheaper(other.path, other.cost, best.path, to_beat))
		{
			best = other;
			to_beat = other.cost;
		}
	}
	return best;
}

InputPath
choose_join(PlannerInfo *root, JoinPath *path, ChooseInput choose_side)
{
	InputPath unchanged = {&path->path, path->path.total_cost};

	if (!current_statement()->has_joins || path->path.param_info != NULL)
		return unchanged;
	if (!IsA(path, HashPath) || path->path.parallel_aware)
		return choose_other_method(root, path, choose_side);
	if (!can_run(((HashPath *) path)->path_hashclauses, path->joinrestrictinfo,
				 path->innerjoinpath))
		return unchanged;
	return assess_in_batches((HashPath *) path, choose_side(root, path->outerjoinpath, false),
							 choose_side(root, path->innerjoinpath, false));
}
