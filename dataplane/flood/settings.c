#include "dataplane/flood/settings.h"

#include <stdlib.h>

#include "dataplane/flood/address_set.h"
#include "dataplane/settings.h"

const struct setting flood_settings_table[] = {
    {SETTING(struct flood_settings, messages_per_second, SETTING_INTEGER), .fallback = "500",
     .maximum = 1000000,
     .help = "What one IPv4 address, or one IPv6 /64, may keep sending. 0 for no limit."},
    {SETTING(struct flood_settings, burst, SETTING_INTEGER), .fallback = "5000", .minimum = 1,
     .maximum = 10000000, .help = "The messages that it may send at once."},
    {SETTING(struct flood_settings, ban_s, SETTING_INTEGER), .is_live = true, .fallback = "60",
     .maximum = 30 * 86400,
     .help = "How long a source that sends more is banned. With 0, only the surplus is dropped."},
    {SETTING(struct flood_settings, excess_bytes_per_second, SETTING_INTEGER), .fallback = "4096",
     .maximum = 1000000,
     .help = "How much more an IPv4 /24 or an IPv6 /48 may be sent in reply than it has sent, "
             "until it proves its address. 0 for no limit."},
    {SETTING(struct flood_settings, sources, SETTING_INTEGER), .fallback = "32768", .minimum = 4,
     .maximum = 1 << 24, .help = "The sources to size memory for, at 64 bytes each."},
    {SETTING(struct flood_settings, allow, SETTING_PARSED), .is_live = true,
     .format = &ip_network_format, .list = true,
     .help = "Sources that are never limited, banned or denied. It does not make them trusted."},
    {SETTING(struct flood_settings, deny, SETTING_PARSED), .is_live = true,
     .format = &ip_network_format, .list = true,
     .help = "Sources whose packets are dropped, unless they are allowed, trusted or a trunk's."},
    {0},
};

int flood_settings_prepare(struct settings_file *file, struct flood_settings *settings)
{
    struct address_set *allowed = address_set_create(settings->allow.items, settings->allow.count);

    settings->allowed = allowed;
    return allowed ? settings_adopt(file, allowed, free)
                   : settings_error(file, NULL, "out of memory");
}
