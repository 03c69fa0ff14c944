#include "container/tasks/settings.h"

#include <sched.h>

const struct setting task_settings_table[] = {
    {SETTING(struct task_settings, cpus, SETTING_INTEGER), .list = true, .maximum = CPU_SETSIZE - 1,
     .help = "One thread for signatures and other computation starts for each entry, at low "
             "priority. Without any, one starts on the control CPU."},
    {SETTING(struct task_settings, backlog, SETTING_INTEGER), .fallback = "4096", .minimum = 1,
     .maximum = 1000000,
     .help = "The most tasks that one application may have waiting or running off the workers."},
    {0},
};
