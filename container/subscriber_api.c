/* The calls of container/api/subscriber.h, but for authentication. */
#include "container/directory/directory.h"
#include "container/directory/identity.h"
#include "container/request.h"
#include "container/security/privacy.h"

static const struct sip_node *node_of(const struct sip_request *request)
{
    return request->container->stack.node;
}

static const struct profile *profile_of(const struct container *container, const struct aor *aor)
{
    return directory_profile(container->deployment->directory, aor_text(aor));
}

bool sip_request_aor(const struct sip_request *request, const struct sip_uri *uri, struct aor *aor)
{
    return identity_of_uri(node_of(request), uri, aor);
}

bool sip_request_callee(const struct sip_request *request, struct aor *aor)
{
    return request->message && identity_of_callee(node_of(request), request->message, aor);
}

bool sip_request_caller(const struct sip_request *request, struct aor *aor)
{
    return request->message && identity_of_caller(node_of(request), request->message, aor);
}

bool sip_request_user(const struct sip_request *request, struct aor *aor)
{
    return request->message && identity_asserted(node_of(request), request->message, aor) &&
           profile_of(request->container, aor);
}

bool sip_request_has_role(const struct sip_request *request, const char *role)
{
    struct aor user;
    const struct profile *profile =
        sip_request_user(request, &user) ? profile_of(request->container, &user) : NULL;

    return profile && profile_has_role(profile, role);
}

/* RFC 5079 §3 */
static bool is_named_anonymous(const struct sip_message *request)
{
    struct sip_address from;

    return sip_address_parse(sip_message_value(request, SIP_HEADER_FROM), &from) == 0 &&
           (slice_equal_nocase(from.display_name, SLICE("Anonymous")) ||
            slice_equal_nocase(from.display_name, SLICE("\"Anonymous\"")));
}

bool sip_request_is_anonymous(const struct sip_request *request)
{
    return request->message &&
           (identity_is_anonymous(request->message) || is_named_anonymous(request->message) ||
            privacy_is_asked(request->message));
}

bool subscriber_exists(const struct app_session *session, const struct aor *aor)
{
    return profile_of(session->container, aor);
}

static bool find_feature(const struct sip_request *request, enum router_region region,
                         struct feature *feature)
{
    const struct sip_session *sip = request->session;
    const struct assignment place =
        sip ? (struct assignment){sip->app->application, sip->region} : request->container->keying;
    const struct app_feature *kind = place.application ? place.application->type->feature : NULL;
    const bool is_caller = region == ROUTER_ORIGINATING;

    if (!kind || !request->is_initial || !(is_caller ? kind->originating : kind->terminating) ||
        (place.region != region && place.region != ROUTER_NEUTRAL) ||
        !(application_feature_methods(kind) >> request->method & 1) ||
        !(is_caller ? sip_request_caller : sip_request_callee)(request, &feature->subscriber))
        return false;
    feature->session = sip ? sip->app : NULL;
    feature->application = place.application;
    feature->profile = profile_of(request->container, &feature->subscriber);
    return feature->profile && profile_get(feature->profile, place.application->name, SLICE(""));
}

bool feature_of_caller(const struct sip_request *request, struct feature *feature)
{
    return find_feature(request, ROUTER_ORIGINATING, feature);
}

bool feature_of_callee(const struct sip_request *request, struct feature *feature)
{
    return find_feature(request, ROUTER_TERMINATING, feature);
}

struct slice feature_get(const struct feature *feature, struct slice name)
{
    const struct application *application = feature->application;
    const char *value = name.length ? profile_get(feature->profile, application->name, name) : NULL;
    const struct feature_setting *setting =
        value ? NULL : application_feature_setting(application->type->feature, name);

    return slice_of(setting ? setting->fallback : value);
}

uint32_t feature_get_number(const struct feature *feature, struct slice name)
{
    uint32_t number;

    return slice_to_number(feature_get(feature, name), UINT32_MAX, &number) ? number : 0;
}

struct slice feature_take_item(struct slice *list)
{
    const char *space = slice_find(*list, ' ');
    const struct slice item = space ? slice_between(list->data, space) : *list;

    if (list->length > 0)
        *list = slice_after(*list, item.length + (space != NULL));
    return item;
}

bool feature_target(const struct feature *feature, struct slice address,
                    struct feature_target *target)
{
    struct writer text = writer_on(target->text, sizeof(target->text));
    const char *colon = slice_find(address, ':');
    const char *at = slice_find(address, '@');

    if (colon && (!at || colon < at)) {
        writer_put(&text, address);
    } else {
        writer_put(&text, SLICE("sip:"));
        sip_uri_escape(&text, at ? slice_between(address.data, at) : address);
        writer_put_char(&text, '@');
        writer_put(&text, at ? slice_between(at + 1, slice_end(address))
                             : aor_domain(&feature->subscriber));
    }
    return address.length > 0 && !text.overflow &&
           sip_uri_parse(writer_text(&text), &target->uri) == 0 &&
           (sip_uri_is_sip(&target->uri) || target->uri.scheme == SIP_SCHEME_TEL);
}
