/*
 * plan_settings.c
 *	  The settings that plans depend on.  Changing one replans the statements that read it.
 *
 * They are switches to reach for in trouble, so unlike core's they act on cached plans.
 * PlanCacheObjectCallback() invalidates a generic plan that lists the hash value of a changed
 * pg_proc row.  Each setting has a hash value that stands for it there.  Should a function
 * have the same one, the price is a needless replan.
 */
#include "postgres.h"

#include "utils/guc.h"
#include "utils/inval.h"
#include "utils/syscache.h"

#include "host/plan_settings.h"

/* Arbitrary, but not 0, which stands for every row. */
#define FIRST_HASH_VALUE 0x43505300

typedef struct Definition
{
	const char *name;
	const char *description;
	bool default_value;
	GucBoolAssignHook assign;
} Definition;

static bool values[PLAN_SETTING_COUNT];
static SettingReads reads;

static void
invalidate_dependent_plans(PlanSetting setting, bool new_value)
{
	if (new_value != values[setting] && reads.counts[setting] > 0)
		CallSyscacheCallbacks(PROCOID, FIRST_HASH_VALUE + setting);
}

/* An assign hook is not told which setting it is called for. */
#define ASSIGN_HOOK(name, setting)                                                                 \
	static void name(bool value, void *extra)                                                      \
	{                                                                                              \
		invalidate_dependent_plans(setting, value);                                                \
	}                                                                                              \
	extern int no_such_variable

ASSIGN_HOOK(assign_direct_scan, SETTING_DIRECT_SCAN);
ASSIGN_HOOK(assign_column_index, SETTING_COLUMN_INDEX);
ASSIGN_HOOK(assign_accelerate_builtins, SETTING_ACCELERATE_BUILTINS);
ASSIGN_HOOK(assign_accelerate_aggregates, SETTING_ACCELERATE_AGGREGATES);

static const Definition definitions[PLAN_SETTING_COUNT] = {
	[SETTING_DIRECT_SCAN] = {"cpselect.direct_scan",
							 "Lets the planner use cpselect's own plan nodes.", true,
							 assign_direct_scan},
	[SETTING_COLUMN_INDEX] = {"cpselect.column_index", "Lets the planner use column indexes.", true,
							  assign_column_index},
	[SETTING_ACCELERATE_BUILTINS] = {"cpselect.accelerate_builtins",
									 "Answers percentile_disc and percentile_cont by selection.",
									 false, assign_accelerate_builtins},
	[SETTING_ACCELERATE_AGGREGATES] =
		{"cpselect.accelerate_aggregates",
		 "Lets any aggregate, GROUP BY or DISTINCT use cpselect's plan nodes.", false,
		 assign_accelerate_aggregates},
};

void
define_plan_settings(void)
{
	for (int i = 0; i < PLAN_SETTING_COUNT; i++)
	{
		const Definition *definition = &definitions[i];

		Assert(definition->name != NULL && definition->assign != NULL);
		values[i] = definition->default_value;
		DefineCustomBoolVariable(definition->name, definition->description, NULL, &values[i],
								 definition->default_value, PGC_USERSET, GUC_EXPLAIN, NULL,
								 definition->assign, NULL);
	}
}

bool
plan_setting(PlanSetting setting)
{
	reads.counts[setting]++;
	return values[setting];
}

SettingReads
setting_reads(void)
{
	return reads;
}

void
depend_on_settings_read(PlannedStmt *statement, const SettingReads *before)
{
	for (int i = 0; i < PLAN_SETTING_COUNT; i++)
	{
		PlanInvalItem *item;

		if (reads.counts[i] == before->counts[i])
			continue;
		item = makeNode(PlanInvalItem);
		item->cacheId = PROCOID;
		item->hashValue = FIRST_HASH_VALUE + i;
		statement->invalItems = lappend(statement->invalItems, item);
	}
}

/*
 * record_plan_function_dependency() lists each aggregate that is not core's, and our nodes are
 * planned only after cpselect.direct_scan is read.  But any grouping reads accelerate_aggregates.
 */
bool
may_use_cpselect(const PlannedStmt *statement)
{
	return list_length(statement->invalItems) > 1 ||
		   (statement->invalItems != NIL &&
			linitial_node(PlanInvalItem, statement->invalItems)->hashValue !=
				FIRST_HASH_VALUE + SETTING_ACCELERATE_AGGREGATES);
}
