/* The `dataplane` and `interfaces` settings. */
#pragma once

#include "dataplane/listener.h"

enum {
    DATAPLANE_MAX_WORKERS = 127, /* EAL's limit on lcores, less the control lcore */
    DATAPLANE_MAX_INTERFACES = 32,
};

enum idle_mode {
    IDLE_SLEEP,
    IDLE_SPIN,
};

struct dataplane_settings {
    uint32_t control_cpu;
    SETTING_LIST(uint32_t) worker_cpus;
    enum idle_mode idle;
    bool hugepages;
    bool telemetry;
};

enum device_kind {
    DEVICE_SOCKET,
    DEVICE_PCI,
    DEVICE_VIRTUAL,
};

struct device {
    enum device_kind kind;
    const char *text;      /* as written */
    const char *arguments; /* what follows the first comma, or "" */
    char name[64];         /* what DPDK calls the port */
};

struct route_settings {
    struct ip_prefix to;
    struct ip_address via;
};

struct interface_settings {
    const char *name;
    struct device device;
    uint32_t vlan; /* 0 for untagged frames */
    SETTING_LIST(struct ip_prefix) addresses;
    SETTING_LIST(struct listen_setting) listen;
    SETTING_LIST(struct advertisement) advertise;
    SETTING_LIST(struct ip_prefix) trusted;
    struct ip_address gateway;  /* all zero when there is none */
    struct ip_address gateway6; /* likewise */
    SETTING_LIST(struct route_settings) routes;
    uint32_t queues;
    uint32_t dscp;
    uint32_t mtu;
};

extern const struct setting dataplane_settings_table[];
extern const struct setting interface_settings_table[];

/* The checks that span settings. Problems are reported through the file. */
int dataplane_settings_check(struct settings_file *file, const struct dataplane_settings *settings,
                             const struct interface_settings *interfaces, size_t count);

/* The interface's first address in the family of `like`, or NULL. */
const struct ip_address *interface_first_address(const struct interface_settings *interface,
                                                 const struct ip_address *like);

/* True for af_packet and af_xdp, which run on a link that stays the kernel's. */
bool device_is_kernel_link(const struct device *device);

/* True if the device is a virtual one of the driver, such as "net_tap". */
bool device_has_driver(const struct device *device, const char *driver);

/* The value of one of the device's arguments, or SLICE_NONE. */
struct slice device_argument(const struct device *device, const char *key);

/* Stores a struct ip_prefix. */
extern const struct setting_format ip_network_format;
