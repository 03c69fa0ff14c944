#include "control/trace/settings.h"

#include "dataplane/listener.h"

const struct setting trace_settings_table[] = {
    {SETTING(struct trace_settings, history_mb, SETTING_INTEGER), .fallback = "32", .minimum = 1,
     .maximum = 4096, .help = "The most that is kept of what traces record. The oldest gives way."},
    {SETTING(struct trace_settings, collector, SETTING_PARSED), .format = &host_port_format,
     .help = "A HEPv3 collector, such as Homer, reached by UDP on the host's network. The port is "
             "9060 by default."},
    {SETTING(struct trace_settings, send_all, SETTING_BOOLEAN), .fallback = "true",
     .help =
         "Whether it gets every message, or only those of traces that are started with `--hep`."},
    {SETTING(struct trace_settings, reveal, SETTING_BOOLEAN), .fallback = "false",
     .help = "Whether `send_all` leaves credentials, keys and DTMF digits as they are."},
    {SETTING(struct trace_settings, agent_id, SETTING_INTEGER), .fallback = "1",
     .maximum = UINT32_MAX, .help = "The node's number at the collector."},
    {SETTING(struct trace_settings, password, SETTING_STRING),
     .help = "The collector's, if it has one."},
    {0},
};
