#include "apps/media/settings.h"

enum {
    NG_PORT = 2223, /* in Debian's rtpengine.conf */
    LONGEST_OPTIONS = 1024,
};

const char *const media_counter_names[] = {
#define X(id, name) name,
    MEDIA_COUNTERS(X)
#undef X
        NULL,
};

static const char *parse_engine(const char *text, void *value)
{
    struct slice rest = {text, strlen(text)};
    struct endpoint *engine = value;
    uint32_t port = NG_PORT;

    if (!ip_address_parse(sip_take_host(&rest), &engine->address) ||
        !ip_address_is_unicast(&engine->address) ||
        (rest.length > 0 &&
         (!sip_take_char(&rest, ':') || !slice_to_number(rest, UINT16_MAX, &port) || port == 0)))
        return "is not a host's IP address with an optional port; write one such as "
               "\"127.0.0.1:2223\" or \"[2001:db8::7]:2223\"";
    engine->port = port;
    return NULL;
}

static const struct setting_format engine_format = {"address[:port]", sizeof(struct endpoint),
                                                    parse_engine};

const struct setting media_settings_table[] = {
    {SETTING(struct media_settings, engines, SETTING_PARSED), .format = &engine_format,
     .list = true,
     .help = "The `listen-ng` address of each rtpengine; the port is 2223 unless given. Without "
             "any, media is not anchored."},
    {SETTING(struct media_settings, timeout_ms, SETTING_INTEGER), .fallback = "1000", .minimum = 40,
     .maximum = 8000,
     .help = "How long an engine has to answer a command, which is sent four times meanwhile."},
    {SETTING(struct media_settings, probe_interval_ms, SETTING_INTEGER), .fallback = "2000",
     .minimum = 10, .maximum = 600 * 1000, .help = "The pause between the pings of each engine."},
    {SETTING(struct media_settings, without_engine, SETTING_CHOICE), .fallback = "refuse",
     .choices = (const char *const[]){"refuse", "bypass", NULL},
     .help = "A new call that no engine takes gets 503, or goes on with its media unanchored."},
    {SETTING(struct media_settings, caller_interface, SETTING_STRING),
     .help = "The engines' named interface that faces the caller."},
    {SETTING(struct media_settings, callee_interface, SETTING_STRING),
     .help = "Likewise for the callee. Give both or neither."},
    {SETTING(struct media_settings, flags, SETTING_STRING), .list = true,
     .help = "More of the ng protocol's `flags` for each offer and answer, such as "
             "`strict-source`."},
    {SETTING(struct media_settings, codecs, SETTING_GROUP), .members = codec_policy_table,
     .size = sizeof(struct codec_policy), .help = "Which codecs may be negotiated."},
    {0},
};

static void check_engines(struct settings_file *file, const struct media_settings *settings)
{
    const struct endpoint *engines = settings->engines.items;

    if (settings->engines.count > MEDIA_MAX_ENGINES) {
        settings_error(file, &settings->engines, "there can be at most %d engines",
                       MEDIA_MAX_ENGINES);
        return;
    }
    for (size_t i = 0; i < settings->engines.count; i++)
        for (size_t earlier = 0; earlier < i; earlier++)
            if (endpoint_equal(&engines[earlier], &engines[i]))
                settings_error(file, &engines[i], "this engine is listed twice");
}

void media_settings_check(struct settings_file *file, void *storage)
{
    struct media_settings *settings = storage;
    size_t length = 0;

    check_engines(file, settings);
    if (settings->engines.count == 0 && codec_policy_is_empty(&settings->codecs))
        settings_error(file, &settings->engines, "there is nothing to do; set engines or codecs");
    if (!settings->caller_interface != !settings->callee_interface)
        settings_error(file,
                       settings->caller_interface ? &settings->caller_interface
                                                  : &settings->callee_interface,
                       "set both caller_interface and callee_interface, or neither");
    for (size_t i = 0; i < settings->flags.count; i++)
        length += strlen(settings->flags.items[i]);
    if (length > LONGEST_OPTIONS)
        settings_error(file, &settings->flags, "the flags can have at most %d bytes in all",
                       LONGEST_OPTIONS);
    settings->engines_down = settings_allocate(file, 1, sizeof(*settings->engines_down));
}
