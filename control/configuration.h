/* A whole configuration file, read and checked. It touches no device and writes no file. */
#pragma once

#include "container/application.h"
#include "container/overload/settings.h"
#include "container/records/settings.h"
#include "container/tasks/settings.h"
#include "container/trunks/trunks.h"
#include "control/dns/settings.h"
#include "control/http/settings.h"
#include "control/trace/settings.h"
#include "dataplane/flood/settings.h"
#include "dataplane/network.h"
#include "dataplane/runtime/log.h"
#include "dataplane/stream/settings.h"
#include "dataplane/stream/tls/settings.h"
#include "router/settings.h"
#include "sipstack/settings.h"

struct node_settings {
    const char *name;
    SETTING_LIST(const char *) domains;
    SETTING_LIST(struct host_port) aliases;
    const char *state_dir;
};

struct capacity_settings {
    uint32_t calls;
    uint32_t calls_per_second;
    uint32_t connections;
    uint32_t connection_buffers_mb;
    uint32_t directory_mb;
};

enum store_type {
    STORE_SQLITE
};

struct store_settings {
    enum store_type type;
};

struct management_settings {
    const char *socket;
    uint32_t drain_timeout_s;
};

struct configuration {
    const char *path;
    struct settings_file *file;
    const struct app_type *const *types;
    struct network network;

    struct node_settings node;
    struct dataplane_settings dataplane;
    struct capacity_settings capacity;
    struct sip_settings sip;
    struct authentication_settings authentication;
    struct overload_settings overload;
    struct emergency_settings emergency;
    struct flood_settings floods;
    struct connection_settings connections;
    struct tls_settings tls;
    struct dns_settings dns;
    struct task_settings tasks;
    SETTING_LIST(struct interface_settings) interfaces;
    struct trunks trunks;
    SETTING_LIST(struct application) applications;
    struct router router;
    struct store_settings store;
    struct records_settings records;
    struct management_settings management;
    struct http_settings http;
    struct trace_settings trace;
    struct log_settings log;
};

/*
 * `types`, which ends with NULL, lists the applications to choose from. It and `path` are kept.
 * Each problem or warning is a line on `errors`. Free the configuration either way.
 */
int configuration_load(struct configuration *configuration, const char *path,
                       const struct app_type *const *types, FILE *errors);
void configuration_free(struct configuration *configuration);

/* Reports each change that needs a restart, as loading the newer one reports problems. */
int configuration_check_change(const struct configuration *running, struct configuration *newer);

/* Prints every setting, in Markdown. */
void configuration_describe(FILE *out, const struct app_type *const *types);
