/* Keeps the bindings of the node's subscribers (RFC 3261 §10.3, RFC 3327, RFC 3608, RFC 5626 §6).
 */
#include "container/app.h"

enum {
    /* A phone pings by the end of its Flow-Timer, and waits ten seconds for the pong. */
    FLOW_GRACE_S = 10,
};

struct registrar_settings {
    uint32_t default_expires_s;
    uint32_t min_expires_s;
    uint32_t max_expires_s;
    uint32_t max_contacts;
    SETTING_LIST(struct sip_uri) service_route;
    uint32_t flow_timer_s;
    uint32_t udp_flow_timer_s;
    bool challenge_trusted;
};

struct registration {
    bool is_outbound;
};

static const struct setting settings_table[] = {
    {SETTING(struct registrar_settings, default_expires_s, SETTING_INTEGER), .fallback = "3600",
     .minimum = 1, .maximum = 30 * 86400,
     .help = "The life of a binding that asks for none, within the next two bounds."},
    {SETTING(struct registrar_settings, min_expires_s, SETTING_INTEGER), .fallback = "15",
     .minimum = 1, .maximum = 3600, .help = "A shorter life gets 423."},
    {SETTING(struct registrar_settings, max_expires_s, SETTING_INTEGER), .fallback = "3600",
     .minimum = 1, .maximum = 30 * 86400, .help = "A longer life is cut to this."},
    {SETTING(struct registrar_settings, max_contacts, SETTING_INTEGER), .fallback = "16",
     .minimum = 1, .maximum = BINDINGS_MAX,
     .help = "For one address. Another takes the place of the one refreshed longest ago."},
    {SETTING(struct registrar_settings, service_route, SETTING_PARSED), .format = &app_uri_format,
     .list = true,
     .help = "The proxies that phones are to send their requests through (RFC 3608)."},
    {SETTING(struct registrar_settings, flow_timer_s, SETTING_INTEGER), .fallback = "120",
     .maximum = 3600,
     .help = "How often an RFC 5626 phone must ping on a connection, which is closed if it stops. "
             "0 asks for nothing."},
    {SETTING(struct registrar_settings, udp_flow_timer_s, SETTING_INTEGER), .fallback = "25",
     .maximum = 3600, .help = "How often one on UDP is asked to. 0 likewise."},
    {SETTING(struct registrar_settings, challenge_trusted, SETTING_BOOLEAN), .fallback = "true",
     .help = "If false, a trusted source may register any address in the node's domains."},
    {0},
};

static void check(struct settings_file *file, void *storage)
{
    const struct registrar_settings *settings = storage;

    if (settings->max_expires_s < settings->min_expires_s)
        settings_error(file, &settings->max_expires_s,
                       "this is below min_expires_s; use %u or more", settings->min_expires_s);
}

/* What a REGISTER asks for, or the status and phrase with which it is refused. */
struct reading {
    const struct registrar_settings *settings;
    const struct sip_message *message;
    bool reaches_flow; /* this node, or the first hop, will keep to the phone's flow */
    struct binding_change changes[BINDINGS_MAX];
    struct binding_order order;
    size_t lasting; /* of the changes */
    bool is_outbound;
    unsigned status;
    const char *phrase;
};

static bool refuse(struct reading *reading, unsigned status, const char *phrase)
{
    reading->status = status;
    reading->phrase = phrase;
    return false;
}

/* A value that is too great counts as the greatest (§20.19), and a malformed one as none. */
static bool read_seconds(struct slice text, uint32_t *seconds)
{
    struct slice rest = text;

    if (sip_take(&rest, SIP_CLASS_DIGIT).length == 0 || rest.length > 0)
        return false;
    if (!slice_to_number(text, UINT32_MAX, seconds))
        *seconds = UINT32_MAX;
    return true;
}

static bool read_expiry(struct reading *reading, struct slice parameters, uint32_t *seconds)
{
    const struct registrar_settings *settings = reading->settings;
    struct slice text = SLICE_NONE;

    sip_find_parameter(parameters, SLICE("expires"), &text);
    if (!read_seconds(text, seconds) &&
        !read_seconds(sip_header_get(reading->message, "Expires", 0), seconds))
        *seconds = settings->default_expires_s > settings->min_expires_s
                       ? settings->default_expires_s
                       : settings->min_expires_s;
    if (*seconds > settings->max_expires_s)
        *seconds = settings->max_expires_s;
    return *seconds == 0 || *seconds >= settings->min_expires_s ||
           refuse(reading, SIP_INTERVAL_TOO_BRIEF, NULL);
}

/* It is ignored without an instance, or if the phone can do without it and the first hop must. */
static bool read_reg_id(struct reading *reading, struct binding_change *change)
{
    struct slice instance = SLICE_NONE;
    struct slice text;

    if (!sip_find_parameter(change->parameters, SLICE("reg-id"), &text))
        return true;
    sip_find_parameter(change->parameters, SLICE("+sip.instance"), &instance);
    if (instance.length == 0)
        return true;
    if (!reading->reaches_flow)
        return !sip_header_has_item(reading->message, "Supported", "outbound") ||
               refuse(reading, SIP_FIRST_HOP_LACKS_OUTBOUND, NULL);
    reading->is_outbound |= change->expires_s > 0;
    return (slice_to_number(text, INT32_MAX, &change->reg_id) && change->reg_id > 0) ||
           refuse(reading, SIP_BAD_REQUEST, "Bad reg-id");
}

static bool read_contact(struct reading *reading, struct slice contact)
{
    struct sip_address address;
    struct sip_uri uri;

    if (reading->order.count == BINDINGS_MAX)
        return refuse(reading, SIP_FORBIDDEN, "Too Many Contacts");
    const int q = sip_address_parse(contact, &address) ?: sip_uri_parse(address.uri, &uri) ?: sip_address_q(&address);

    if (q < 0)
        return refuse(reading, SIP_BAD_REQUEST, "Bad Contact");
    struct binding_change *change = &reading->changes[reading->order.count++];

    *change = (struct binding_change){address.uri, address.parameters, .q = q};
    if (!read_expiry(reading, address.parameters, &change->expires_s))
        return false;
    reading->lasting += change->expires_s > 0;
    return read_reg_id(reading, change);
}

static bool read_wildcard(struct reading *reading)
{
    uint32_t seconds;

    reading->order.removes_all = true;
    return (!sip_header_get_item(reading->message, "Contact", 1).data &&
            read_seconds(sip_header_get(reading->message, "Expires", 0), &seconds) &&
            seconds == 0) ||
           refuse(reading, SIP_BAD_REQUEST, "Wildcard Needs Expires 0 And No Other Contact");
}

static bool read_contacts(struct reading *reading)
{
    struct slice contact;

    for (size_t i = 0; (contact = sip_header_get_item(reading->message, "Contact", i)).data; i++)
        if (!(slice_equal(contact, SLICE("*")) ? read_wildcard(reading)
                                               : read_contact(reading, contact)))
            return false;
    if (reading->is_outbound && reading->lasting > 1)
        return refuse(reading, SIP_BAD_REQUEST, "Several Contacts With reg-id");
    return reading->lasting <= reading->settings->max_contacts ||
           refuse(reading, SIP_FORBIDDEN, "Too Many Contacts");
}

static bool reaches_flow(const struct sip_request *request, struct slice path)
{
    struct sip_uri uri;

    if (!path.data)
        return sip_request_is_first_hop(request);
    return sip_address_uri(path, &uri) == 0 && sip_uri_parameter(&uri, SLICE("ob"), NULL);
}

static int add_number(struct sip_message *message, const char *name, uint32_t number)
{
    char text[16];
    struct writer value = writer_on(text, sizeof(text));

    writer_put_number(&value, number);
    return sip_header_add(message, name, writer_text(&value));
}

static int add_address(struct sip_message *message, const char *name, struct slice uri,
                       struct slice parameters, uint32_t expires_s)
{
    char text[2 * BINDING_MAX_TEXT + 32];
    struct writer value = writer_on(text, sizeof(text));

    writer_put_char(&value, '<');
    writer_put(&value, uri);
    writer_put_char(&value, '>');
    writer_put(&value, parameters);
    if (expires_s > 0) {
        writer_put(&value, SLICE(";expires="));
        writer_put_number(&value, expires_s);
    }
    return value.overflow ? -EMSGSIZE : sip_header_add(message, name, writer_text(&value));
}

/* Behind an edge proxy, the phone's own transport is in the last Via. */
static uint32_t flow_timer_of(const struct registrar_settings *settings,
                              const struct sip_message *request)
{
    struct slice via = SLICE("");

    for (size_t i = 0; sip_header_get_item(request, "Via", i).data; i++)
        via = sip_header_get_item(request, "Via", i);
    return slice_equal_nocase(slice_head(via, strlen("SIP/2.0/UDP")), SLICE("SIP/2.0/UDP"))
               ? settings->udp_flow_timer_s
               : settings->flow_timer_s;
}

static int confirm_outbound(const struct registrar_settings *settings,
                            const struct sip_message *request, struct sip_message *response)
{
    const uint32_t flow_timer_s = flow_timer_of(settings, request);
    int error = sip_header_add(response, "Require", SLICE("outbound"));

    return error || !flow_timer_s ? error : add_number(response, "Flow-Timer", flow_timer_s);
}

static int accept_registration(struct app_session *session, struct sip_request *request,
                               const struct aor *aor)
{
    const struct registrar_settings *settings = app_settings(session);
    const struct registration *registration = app_state(session);
    const struct binding *bindings[BINDINGS_MAX];
    const size_t count = bindings_find(session, aor, bindings);
    struct sip_message *response;
    int error = sip_request_respond(request, SIP_OK, NULL, &response);

    for (size_t i = 0; !error && i < count; i++)
        error = add_address(response, "Contact", bindings[i]->contact, bindings[i]->parameters,
                            binding_seconds_left(session, bindings[i]));
    for (size_t i = 0; !error && i < settings->service_route.count; i++)
        error = add_address(response, "Service-Route", settings->service_route.items[i].text,
                            SLICE(""), 0);
    if (!error && registration->is_outbound)
        error = confirm_outbound(settings, sip_request_message(request), response);
    return error ? error : sip_response_echo_path(response, request);
}

static int on_bindings(struct app_session *session, struct sip_request *request,
                       const struct aor *aor, int error)
{
    if (error == -ESTALE)
        return sip_request_respond(request, SIP_SERVER_INTERNAL_ERROR, "Out Of Order", NULL);
    if (error == -ENOENT)
        return sip_request_respond(request, SIP_FORBIDDEN, NULL, NULL);
    return error ? error : accept_registration(session, request, aor);
}

static int send_refusal(struct sip_request *request, const struct reading *reading)
{
    struct sip_message *response;
    int error = sip_request_respond(request, reading->status, reading->phrase, &response);

    if (error || reading->status != SIP_INTERVAL_TOO_BRIEF)
        return error;
    return add_number(response, "Min-Expires", reading->settings->min_expires_s);
}

static int change_bindings(struct app_session *session, struct sip_request *request,
                           const struct aor *aor, struct slice path)
{
    struct registration *registration = app_state(session);
    struct reading reading; /* not zeroed, for the size of its array */

    reading.settings = app_settings(session);
    reading.message = sip_request_message(request);
    reading.reaches_flow = reaches_flow(request, path);
    reading.order =
        (struct binding_order){reading.changes, .limit = reading.settings->max_contacts};
    reading.lasting = 0;
    reading.is_outbound = false;
    if (!read_contacts(&reading))
        return send_refusal(request, &reading);
    if (reading.order.count == 0 && !reading.order.removes_all)
        return accept_registration(session, request, aor);

    registration->is_outbound =
        reading.is_outbound && sip_header_has_item(reading.message, "Supported", "outbound");
    reading.order.is_outbound = registration->is_outbound;
    if (registration->is_outbound && reading.settings->flow_timer_s)
        reading.order.silence_s = reading.settings->flow_timer_s + FLOW_GRACE_S;
    const int error = bindings_change(request, aor, &reading.order);

    if (error == -EACCES)
        return sip_request_respond(request, SIP_FORBIDDEN, "Contact Not Allowed", NULL);
    if (error == -EMSGSIZE)
        return sip_request_respond(request, SIP_BAD_REQUEST, "Contact Or Path Too Long", NULL);
    return error;
}

/* The first extension that the request needs and cannot have, or SLICE_NONE. */
static struct slice find_unsupported(const struct sip_message *message, struct slice path)
{
    struct slice tag;

    for (size_t i = 0; (tag = sip_header_get_item(message, "Require", i)).data; i++)
        if (tag.length > 0 && !slice_equal_nocase(tag, SLICE("path")) &&
            !slice_equal_nocase(tag, SLICE("outbound")))
            return tag;
    /* RFC 3327 §5.3: a phone that does not know Path cannot see what has been put in its way. */
    return path.data && !sip_header_has_item(message, "Supported", "path") ? SLICE("path")
                                                                           : SLICE_NONE;
}

static int on_register(struct app_session *session, struct sip_request *request)
{
    const struct registrar_settings *settings = app_settings(session);
    const bool needs_user = settings->challenge_trusted || !sip_request_is_trusted(request);
    const struct sip_message *message = sip_request_message(request);
    const struct slice path = sip_header_get_item(message, "Path", 0);
    const struct slice unsupported = find_unsupported(message, path);
    struct sip_message *response;
    struct sip_uri to;
    struct aor user;
    struct aor aor;

    if (unsupported.data)
        return sip_request_respond(request, SIP_BAD_EXTENSION, NULL, &response)
                   ?: sip_header_add(response, "Unsupported", unsupported);
    if (sip_address_uri(sip_header_get(message, "To", 0), &to) < 0 ||
        !sip_request_aor(request, &to, &aor))
        return sip_request_respond(request, SIP_NOT_FOUND, "Domain Not Served", NULL);
    if (needs_user && !sip_request_authenticate(request, &user))
        return 0;
    if (needs_user && !aor_equal(&user, &aor))
        return sip_request_respond(request, SIP_FORBIDDEN, "Not Your Address", NULL);
    return change_bindings(session, request, &aor, path);
}

/* So that it can stand before `location` for every method. */
static int pass_on(struct app_session *session, struct sip_request *request)
{
    (void)session;
    return proxy_to(request, NULL);
}

const struct app_type registrar_application = {
    .name = "registrar",
    .help = "Answers REGISTER for the node's domains, and passes other methods on.",
    .settings = settings_table,
    .settings_size = sizeof(struct registrar_settings),
    .state_size = sizeof(struct registration),
    .check = check,
    .serves_subscribers = true,
    .handlers =
        {
            .on = {[SIP_METHOD_REGISTER] = on_register},
            .on_request = pass_on,
            .on_bindings = on_bindings,
        },
};
