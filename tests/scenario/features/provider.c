#include "tests/scenario/features/provider.h"

#define BY_DFC                                                                        \
    "type = \"dfc\"; terminating = { subscriptions = ("                               \
    "{ match = \"sips?:example\\\\.com.*\"; methods = [ \"REGISTER\" ];"              \
    "  applications = [ \"registrar\" ]; },"                                          \
    "{ match = \"sip:.*@198\\\\.18\\\\.0\\\\.3.*\"; applications = [ \"proxy\" ]; }," \
    "{ match = \"sips?:[^@]+@example\\\\.com.*\"; applications = [ \"location\" ]; } ); };"

struct peer *alice, *bob, *carol;

static const char *application(const char *type, const char *settings)
{
    return text_format("{ name = \"%s\"; type = \"%s\"; %s }", type, type,
                       settings ? settings : "");
}

static struct peer *subscribe(struct peer *phone, const char *user)
{
    phone->name = user;
    provision(user, NULL);
    registers(phone, user);
    return phone;
}

void provider_open(struct provider_options options)
{
    const char *applications = text_format(
        "%s, %s, %s, %s, %s, %s, %s, %s, %s, %s", application("speed_dial", NULL),
        application("call_log", NULL), application("screen", NULL), application("call_back", NULL),
        application("forward", options.forward), application("redirect", options.redirect),
        application("call_waiting", NULL), application("registrar", NULL),
        application("location", NULL), application("proxy", TO_CALLEE));

    rig_open((struct rig_options){.applications = applications,
                                  .router = options.router ? options.router : BY_DFC,
                                  .workers = options.workers});
    alice = subscribe(stranger, "alice");
    bob = subscribe(victim, "bob");
    carol = subscribe(far_edge, "carol");
}

static const char *aimed_at(const char *request, const char *target)
{
    const char *uri = strchr(target, ':') ? target : text_format("sip:%s@example.com", target);

    return with_value(with_uri(request, uri), "To", text_format("<%s>", uri));
}

const char *provider_dial(struct peer *phone, const char *method, const char *target)
{
    return subscriber_authorise(phone, aimed_at(request_as(phone, phone->name, method), target));
}

const char *incoming(const char *target)
{
    return aimed_at(request_from(caller, "INVITE"), target);
}

const char *incoming_from(const char *uri)
{
    return with_value(incoming("bob"), "From", text_format("<%s>;tag=outside", uri));
}

const char *provider_reach(struct peer *from, struct peer *to, const char *invite)
{
    struct call call = peer_start_call(from, to, invite);

    peer_fail_call(&call, 404);
    return call.invite;
}

void provider_turn_down(struct peer *phone, const char *invite, unsigned status)
{
    peer_send(phone, response_to(phone, invite, status));
    peer_get(phone, "ACK");
}

void provider_cancel(struct peer *phone, const char *invite)
{
    peer_send(phone, response_to(phone, peer_get(phone, "CANCEL"), 200));
    provider_turn_down(phone, invite, 487);
}

const char *provider_ring(const struct call *call)
{
    peer_send(call->to, response_to(call->to, call->invite, 180));
    return peer_get(call->from, "180");
}

void provider_hear(const struct call *call, const char *status)
{
    peer_send(call->from, ack_of(call->sent, peer_get(call->from, status)));
}
