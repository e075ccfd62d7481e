/*
 * settings.h
 *	  The cpselect.* settings.  Those that plans depend on are in plan_settings.h.
 */
#ifndef CPSELECT_SETTINGS_H
#define CPSELECT_SETTINGS_H

typedef enum DeviceSetting
{
	DEVICE_AUTO,
	DEVICE_CPU,
	DEVICE_GPU
} DeviceSetting;

typedef enum ScanChoiceSetting
{
	CHOICE_BY_COST,
	CHOICE_COLUMNS,
	CHOICE_ALTERNATIVE,
	CHOICE_IN_TURNS
} ScanChoiceSetting;

#define GPU_MIN_ROWS_BY_COST (-1)

typedef struct Settings
{
	int device;
	int gpu_min_rows;
	int work_mem_kb;
	double setup_cost;
	int scan_choice;
	int pinned_mem_kb;
	int gpu_mem_kb;
	int max_gpu_backends;
	char *cuda_module;
} Settings;

extern Settings cpselect_settings;

extern void define_settings(void);

static inline Size
work_mem_bytes(void)
{
	return (Size) cpselect_settings.work_mem_kb * 1024;
}

/* The part of cpselect.work_mem that is kept for selecting, and not for holding values. */
static inline Size
selection_bytes(void)
{
	return work_mem_bytes() / 8;
}

#endif
