/* Keeps an address of record registered at upstream servers, on one flow each (RFC 5626 §4). */
#include <inttypes.h>

#include "apps/registration/grant.h"

enum {
    MAX_SERVERS = 8,
    MAX_INSTANCE = 128,
    MAX_ADDRESS = 256,
    REFRESH_MARGIN_S = 60, /* more than a challenged REGISTER usually takes */
    DATAGRAM_PING_S = 29,  /* §4.4.2 */
    STREAM_PING_S = 120,   /* §4.4.1 */
    PING_PATIENCE_S = 45,  /* more than the container waits for the answer to a ping */
    LAST_RESORT_MS = 300 * 1000,
};

struct register_settings {
    struct sip_uri address;
    SETTING_LIST(struct sip_uri) servers;
    const char *trunk;
    const struct trunk *found_trunk; /* whose peers are then the servers */
    const char *instance;
    uint32_t expires_s;
    uint32_t keepalive_s;
    uint32_t retry_all_failed_s;
    uint32_t retry_some_failed_s;
    uint32_t retry_max_s;
};

enum registration_state {
    REGISTRATION_NEW,
    REGISTRATION_UP,
    REGISTRATION_DOWN,
};

/* At one server. Its index there is the id of its timer and its flow, and its reg-id less one. */
struct registration {
    enum registration_state state;
    bool is_pending;
    bool lacks_outbound; /* the first hop has said so, by 439 */
    bool was_too_brief;  /* this attempt has had its 423 */
    uint32_t failures;
    uint32_t expires_s;
    uint32_t cseq;
    uint64_t series;
    uint64_t proven_at_ms; /* a flow that lasts until then has had a ping answered */
};

struct register_state {
    char instance[MAX_INSTANCE + sizeof("\"<>\"")]; /* as a Contact has it */
    struct registration registrations[MAX_SERVERS];
};

static const struct setting settings_table[] = {
    {SETTING(struct register_settings, address, SETTING_PARSED), .format = &app_uri_format,
     .required = true, .help = "The address of record, such as `\"sip:pbx@provider.example\"`."},
    {SETTING(struct register_settings, servers, SETTING_PARSED), .format = &app_hop_format,
     .list = true,
     .help = "Up to 8 registrars or edge proxies. Each gets a flow, whose reg-id is its place "
             "in this list."},
    {SETTING(struct register_settings, trunk, SETTING_STRING),
     .help = "In place of `servers`: a trunk, at whose peers it registers, with its credentials."},
    {SETTING(struct register_settings, instance, SETTING_STRING),
     .help = "The URN for `+sip.instance`. By default, a UUID that the node's secret decides."},
    {SETTING(struct register_settings, expires_s, SETTING_INTEGER), .fallback = "3600",
     .minimum = 10, .maximum = GRANT_LONGEST_S,
     .help = "How long a registration is asked to last."},
    {SETTING(struct register_settings, keepalive_s, SETTING_INTEGER), .fallback = "0",
     .maximum = GRANT_LONGEST_S,
     .help = "The time between pings if the server gives no Flow-Timer. 0 stands for 120 where "
             "its URI asks for a connection, and otherwise for 29."},
    {SETTING(struct register_settings, retry_all_failed_s, SETTING_INTEGER), .fallback = "30",
     .minimum = 1, .maximum = GRANT_LONGEST_S,
     .help = "The base of the back-off while no flow is up."},
    {SETTING(struct register_settings, retry_some_failed_s, SETTING_INTEGER), .fallback = "90",
     .minimum = 1, .maximum = GRANT_LONGEST_S, .help = "Its base while another flow is up."},
    {SETTING(struct register_settings, retry_max_s, SETTING_INTEGER), .fallback = "1800",
     .minimum = 1, .maximum = GRANT_LONGEST_S, .help = "The longest back-off."},
    {0},
};

static bool is_urn(const char *text)
{
    struct sip_uri uri;

    return strlen(text) <= MAX_INSTANCE && sip_uri_parse(slice_of(text), &uri) == 0 &&
           uri.scheme == SIP_SCHEME_URN;
}

static void take_peers(struct settings_file *file, struct register_settings *settings)
{
    const struct trunk *trunk = settings->found_trunk = app_check_trunk(file, &settings->trunk);

    if (!trunk)
        return;
    if (!trunk_peer_at(trunk, 0) || trunk_peer_at(trunk, MAX_SERVERS)) {
        settings_error(file, &settings->trunk, "this trunk must have 1 to %d peers", MAX_SERVERS);
        return;
    }
    settings->servers.items = settings_allocate(file, MAX_SERVERS, sizeof(struct sip_uri));
    for (size_t i = 0; settings->servers.items && trunk_peer_at(trunk, i); i++)
        settings->servers.items[settings->servers.count++] =
            *trunk_peer_uri(trunk_peer_at(trunk, i));
}

static void check(struct settings_file *file, void *storage)
{
    struct register_settings *settings = storage;
    const struct sip_uri *address = &settings->address;

    if (!settings->trunk == !settings->servers.count)
        settings_error(file, &settings->servers, "give either \"servers\" or \"trunk\"");
    else if (settings->trunk)
        take_peers(file, settings);
    if (!sip_uri_is_sip(address) || address->user.length == 0 || address->password.data ||
        address->headers.data || address->text.length > MAX_ADDRESS)
        settings_error(file, address, "write an address of record such as \"sip:pbx@example.com\"");
    if (settings->servers.count > MAX_SERVERS)
        settings_error(file, &settings->servers, "name at most %d servers", MAX_SERVERS);
    for (size_t i = 0; i < settings->servers.count; i++)
        for (size_t j = 0; j < i; j++)
            if (sip_uri_equal(&settings->servers.items[i], &settings->servers.items[j]))
                settings_error(file, &settings->servers.items[i],
                               "this server is named twice, and would get one flow; remove one");
    if (settings->instance && !is_urn(settings->instance))
        settings_error(file, &settings->instance,
                       "write a URN of up to %d bytes, such as "
                       "\"urn:uuid:f81d4fae-7dec-41d0-a765-00a0c91e6bf6\"",
                       MAX_INSTANCE);
}

static struct registration *registration_at(struct app_session *session, size_t server)
{
    return &((struct register_state *)app_state(session))->registrations[server];
}

static size_t count_in_state(struct app_session *session, enum registration_state state)
{
    const struct register_settings *settings = app_settings(session);
    size_t count = 0;

    for (size_t i = 0; i < settings->servers.count; i++)
        count += registration_at(session, i)->state == state;
    return count;
}

/* The timer repeats, so that a registration outlives a want of memory for the next one. */
static void register_in(struct app_session *session, size_t server, uint32_t delay_ms)
{
    app_timer_start(session, server, APP_TIMER_FIXED_DELAY, delay_ms, LAST_RESORT_MS);
}

/* Failure and recovery */

static void go_down(struct app_session *session, size_t server, const char *why)
{
    const struct register_settings *settings = app_settings(session);
    struct registration *registration = registration_at(session, server);

    if (registration->state == REGISTRATION_UP &&
        app_time_ms(session) >= registration->proven_at_ms)
        registration->failures = 0;
    registration->state = REGISTRATION_DOWN;
    app_forget_flow(session, server);
    app_alarm_raise(session, "flow_down", settings->servers.items[server].text, ALARM_MINOR, why);
    if (count_in_state(session, REGISTRATION_DOWN) == settings->servers.count)
        app_alarm_raise(session, "all_flows_down", settings->address.text, ALARM_MAJOR,
                        "the address is registered at none of its servers");
}

/* §4.5. */
static uint32_t back_off_ms(struct app_session *session, uint32_t failures)
{
    const struct register_settings *settings = app_settings(session);
    uint32_t longest_s = count_in_state(session, REGISTRATION_UP) ? settings->retry_some_failed_s
                                                                  : settings->retry_all_failed_s;

    for (; failures > 0 && longest_s < settings->retry_max_s; failures--)
        longest_s *= 2;
    const uint32_t half_ms =
        (longest_s < settings->retry_max_s ? longest_s : settings->retry_max_s) * 1000 / 2;
    return half_ms + app_random(session) % (half_ms + 1);
}

/* `retry_after_s` is 0 unless the server has named a time. */
static void fail(struct app_session *session, size_t server, const char *why,
                 uint32_t retry_after_s)
{
    struct registration *registration = registration_at(session, server);

    go_down(session, server, why);
    registration->failures++;
    registration->lacks_outbound = registration->was_too_brief = false;
    register_in(session, server,
                retry_after_s ? retry_after_s * 1000
                              : back_off_ms(session, registration->failures));
}

/* A flow that has worked is replaced at once. One that never did counts as a failure (§4.5). */
static void on_flow_failed(struct app_session *session, uintptr_t server)
{
    const struct registration *registration = registration_at(session, server);
    const char *why = "the flow has failed";

    if (registration->is_pending) {
        go_down(session, server, why); /* the outcome of the refresh decides what follows */
    } else if (app_time_ms(session) < registration->proven_at_ms) {
        fail(session, server, why, 0);
    } else {
        go_down(session, server, why);
        register_in(session, server, 0);
    }
}

/* Requests */

/* RFC 3261 §10.2: the Request-URI is the domain, without a user. */
static int aim(struct sip_request *request, const struct register_settings *settings, size_t server)
{
    const struct sip_uri *address = &settings->address;
    char text[MAX_ADDRESS];
    struct writer writer = writer_on(text, sizeof(text));
    struct sip_uri domain;

    writer_put(&writer, slice_between(address->text.data, address->user.data));
    writer_put(&writer, slice_between(slice_end(address->user) + 1, slice_end(address->text)));
    int error = sip_uri_parse(writer_text(&writer), &domain);
    if (!error)
        error = ua_set_uri(request, &domain);
    if (!error)
        error = settings->found_trunk
                    ? ua_set_peer(request, trunk_peer_at(settings->found_trunk, server))
                    : ua_set_hop(request, &settings->servers.items[server]);
    return error ? error : ua_skip_router(request);
}

static int describe(struct app_session *session, size_t server, struct sip_request *request)
{
    const struct register_settings *settings = app_settings(session);
    const struct register_state *state = app_state(session);
    const struct registration *registration = &state->registrations[server];
    struct sip_message *message = sip_request_message(request);
    char text[sizeof(state->instance) + 32];
    struct writer writer = writer_on(text, sizeof(text));
    char user_text[MAX_ADDRESS];
    struct writer user = writer_on(user_text, sizeof(user_text));

    writer_put(&writer, SLICE(";+sip.instance="));
    writer_put(&writer, slice_of(state->instance));
    if (!registration->lacks_outbound) {
        writer_put(&writer, SLICE(";reg-id="));
        writer_put_number(&writer, server + 1);
    }
    sip_uri_unescape(&user, settings->address.user);
    int error = ua_set_contact(request, writer_text(&user), writer_text(&writer));
    if (!error)
        error = sip_header_set(message, "Supported",
                               slice_of(registration->lacks_outbound ? "path" : "outbound, path"));
    writer = writer_on(text, sizeof(text));
    writer_put_number(&writer, registration->expires_s);
    return error ? error : sip_header_set(message, "Expires", writer_text(&writer));
}

static int create_register(struct app_session *session, size_t server)
{
    const struct register_settings *settings = app_settings(session);
    struct registration *registration = registration_at(session, server);
    const struct slice pieces[] = {SLICE("<"), settings->address.text, SLICE(">")};
    char text[MAX_ADDRESS + sizeof("<>")];
    const struct slice address = {text, slices_join(text, pieces, 3)};
    struct sip_request *request;
    int error = ua_create_in_series(session, "REGISTER", address, address, registration->series,
                                    ++registration->cseq, &request);

    if (error)
        return error;
    *(size_t *)sip_session_data(sip_request_session(request)) = server;
    error = aim(request, settings, server);
    if (!error)
        error = describe(session, server, request);
    if (error)
        ua_cancel(request, NULL);
    return error;
}

static void send_register(struct app_session *session, uintptr_t server)
{
    struct registration *registration = registration_at(session, server);

    registration->is_pending = create_register(session, server) == 0;
    if (!registration->is_pending)
        fail(session, server, "REGISTER could not be sent", 0);
}

/* Responses */

static uint32_t ping_seconds(const struct register_settings *settings, const struct sip_uri *server,
                             const struct sip_message *answer)
{
    const uint32_t named_s = grant_interval(answer, "Flow-Timer");
    struct slice transport;

    if (named_s || settings->keepalive_s)
        return named_s ? named_s : settings->keepalive_s;
    const bool is_stream = server->scheme == SIP_SCHEME_SIPS ||
                           (sip_uri_parameter(server, SLICE("transport"), &transport) &&
                            !slice_equal_nocase(transport, SLICE("udp")));
    return is_stream ? STREAM_PING_S : DATAGRAM_PING_S;
}

static void take_success(struct app_session *session, size_t server,
                         const struct sip_response *response)
{
    const struct register_settings *settings = app_settings(session);
    const struct sip_uri *uri = &settings->servers.items[server];
    const struct sip_message *message = sip_response_message(response);
    struct registration *registration = registration_at(session, server);
    const uint32_t granted_s = grant_lifetime(response, registration->expires_s);
    const uint32_t ping_s = ping_seconds(settings, uri, message);

    if (granted_s == 0) {
        fail(session, server, "the server granted no time", 0);
        return;
    }
    if (app_keep_flow(session, server, response, ping_s,
                      sip_header_has_item(message, "Require", "outbound")) < 0) {
        fail(session, server, "the flow could not be kept", 0);
        return;
    }
    if (registration->state != REGISTRATION_UP) {
        registration->state = REGISTRATION_UP;
        registration->proven_at_ms = app_time_ms(session) + (ping_s + PING_PATIENCE_S) * 1000;
        app_log(session, "%.*s is registered at %.*s", SLICE_PRINT(settings->address.text),
                SLICE_PRINT(uri->text));
        app_alarm_clear(session, "flow_down", uri->text);
        app_alarm_clear(session, "all_flows_down", settings->address.text);
    }
    registration->was_too_brief = false;
    register_in(session, server,
                granted_s > 2 * REFRESH_MARGIN_S ? (granted_s - REFRESH_MARGIN_S) * 1000
                                                 : granted_s * 1000 / 2);
}

/* True if the next REGISTER may do better. Each fault is mended once, so that there is no loop. */
static bool mend(struct registration *registration, const struct sip_response *response)
{
    const unsigned status = sip_response_status(response);
    const uint32_t least_s = grant_interval(sip_response_message(response), "Min-Expires");

    if (status == SIP_FIRST_HOP_LACKS_OUTBOUND && !registration->lacks_outbound) {
        registration->lacks_outbound = true;
        return true;
    }
    if (status == SIP_INTERVAL_TOO_BRIEF && !registration->was_too_brief &&
        least_s > registration->expires_s) {
        registration->was_too_brief = true;
        registration->expires_s = least_s;
        return true;
    }
    return false;
}

static void take_failure(struct app_session *session, size_t server,
                         const struct sip_response *response)
{
    const unsigned status = sip_response_status(response);
    char why[96];

    if (sip_response_is_local(response))
        snprintf(why, sizeof(why), "the server cannot be reached, or does not answer");
    else
        snprintf(why, sizeof(why), "REGISTER got %u%s", status,
                 sip_status_is_challenge(status) ? "; check the credentials" : "");
    fail(session, server, why, grant_interval(sip_response_message(response), "Retry-After"));
}

static int on_response(struct app_session *session, struct sip_response *response)
{
    const size_t server = *(size_t *)sip_session_data(sip_response_session(response));
    struct registration *registration = registration_at(session, server);
    const unsigned status = sip_response_status(response);

    if (!sip_status_is_final(status))
        return 0;
    /* The container has used further numbers if it has answered a challenge. */
    registration->cseq = sip_message_cseq(sip_request_message(sip_response_request(response)));
    registration->is_pending = false;
    if (sip_status_is_success(status))
        take_success(session, server, response);
    else if (mend(registration, response))
        send_register(session, server);
    else
        take_failure(session, server, response);
    return 0;
}

/* Starting */

/* §4.1: the same after a restart. It has the form of a random UUID (RFC 4122 §4.4). */
static void write_instance(struct app_session *session)
{
    const struct register_settings *settings = app_settings(session);
    struct register_state *state = app_state(session);
    const uint64_t high = app_stable_number(session, SLICE("instance, high"));
    const uint64_t low = app_stable_number(session, SLICE("instance, low"));

    if (settings->instance)
        snprintf(state->instance, sizeof(state->instance), "\"<%s>\"", settings->instance);
    else
        snprintf(state->instance, sizeof(state->instance),
                 "\"<urn:uuid:%08" PRIx64 "-%04" PRIx64 "-4%03" PRIx64 "-%04" PRIx64 "-%012" PRIx64
                 ">\"",
                 high >> 32, high >> 16 & 0xffff, high & 0xfff, 0x8000 | low >> 50,
                 low & 0xffffffffffff);
}

/* A new Call-ID lets CSeq start again (RFC 3261 §10.3, step 7). */
static void on_start(struct app_session *session)
{
    const struct register_settings *settings = app_settings(session);

    write_instance(session);
    for (size_t server = 0; server < settings->servers.count; server++) {
        *registration_at(session, server) =
            (struct registration){.expires_s = settings->expires_s, .series = app_random(session)};
        register_in(session, server, 0);
    }
}

const struct app_type register_application = {
    .name = "register",
    .help = "Keeps an address of record registered at upstream servers, and their flows alive.",
    .settings = settings_table,
    .settings_size = sizeof(struct register_settings),
    .state_size = sizeof(struct register_state),
    .sip_state_size = sizeof(size_t),
    .check = check,
    .handlers.on_response = on_response,
    .listeners =
        {
            .on_start = on_start,
            .on_timer = send_register,
            .on_flow_failed = on_flow_failed,
        },
};
