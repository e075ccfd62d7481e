/*
 * plan_settings.h
 *	  The settings that plans depend on.  Changing one replans the statements that read it.
 */
#ifndef CPSELECT_PLAN_SETTINGS_H
#define CPSELECT_PLAN_SETTINGS_H

#include "nodes/plannodes.h"

/* A new one needs its name here, and its hook and row in plan_settings.c. */
typedef enum PlanSetting
{
	SETTING_DIRECT_SCAN,
	SETTING_COLUMN_INDEX,
	SETTING_ACCELERATE_BUILTINS,
	SETTING_ACCELERATE_AGGREGATES,
	PLAN_SETTING_COUNT
} PlanSetting;

/* How often each has been read.  The counts only grow, so planning may nest and fail. */
typedef struct SettingReads
{
	uint64 counts[PLAN_SETTING_COUNT];
} SettingReads;

extern void define_plan_settings(void);

/* Makes the plan in hand depend on the setting, so ask only once the answer matters. */
extern bool plan_setting(PlanSetting setting);

/* These two go around the planning of a statement. */
extern SettingReads setting_reads(void);
extern void depend_on_settings_read(PlannedStmt *statement, const SettingReads *before);

/* If false, the plan has neither a node nor an aggregate of ours. */
extern bool may_use_cpselect(const PlannedStmt *statement);

#endif
