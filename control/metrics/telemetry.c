#include "control/metrics/telemetry.h"

#include <pthread.h>

#include <rte_telemetry.h>

#include "control/node.h"
#include "control/sums.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static json_t *counters;

/* They are in three parts, since a reply holds only so many. */
static const char *command_for(const char *name)
{
    if (slice_starts_with(slice_of(name), SLICE("drop_")))
        return "/tandem/drops";
    return slice_starts_with(slice_of(name), SLICE("refused_")) ? "/tandem/refusals"
                                                                : "/tandem/stats";
}

static int answer(const char *command, const char *parameters __rte_unused,
                  struct rte_tel_data *reply)
{
    const char *name;
    json_t *value;

    rte_tel_data_start_dict(reply);
    pthread_mutex_lock(&lock);
    json_object_foreach(counters, name, value)
        if (!strcmp(command, command_for(name)))
            rte_tel_data_add_dict_u64(reply, name, json_integer_value(value));
    pthread_mutex_unlock(&lock);
    return 0;
}

RTE_INIT(register_commands)
{
    rte_telemetry_register_cmd("/tandem/stats", answer, "Counters and gauges. No parameters");
    rte_telemetry_register_cmd("/tandem/drops", answer, "Drops by reason. No parameters");
    rte_telemetry_register_cmd("/tandem/refusals", answer, "Refusals by reason. No parameters");
}

/* While a reader has the lock, the old copy stays. */
void telemetry_publish(const struct node *node)
{
    struct sums sums = sums_in(json_object());
    json_t *unwanted = sums.object;

    node_visit_counters(node, &sums.visitor);
    if (pthread_mutex_trylock(&lock) == 0) {
        unwanted = counters;
        counters = sums.object;
        pthread_mutex_unlock(&lock);
    }
    json_decref(unwanted);
}

void telemetry_stop(void)
{
    pthread_mutex_lock(&lock);
    json_decref(counters);
    counters = NULL;
    pthread_mutex_unlock(&lock);
}
