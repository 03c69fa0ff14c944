#include "container/selection.h"

#include "container/branch.h"
#include "container/diversion.h"
#include "container/records/setup.h"
#include "container/security/access.h"
#include "container/targeting.h"
#include "container/trace/tracer.h"

static enum sip_reason open_session(struct sip_request *request, struct app_session *session,
                                    const struct router_decision *decision)
{
    struct sip_session *sip =
        session ? sip_session_create(session, request_edition(request)) : NULL;

    if (!sip)
        return SIP_REASON_OVERLOAD;
    if (!request->is_first)
        sip->previous = sip_session_hold(request_path_end(request->parent->request));
    tracer_step(tracer_of(request->container), request, session->application);
    sip->request = request;
    sip->subscriber = decision->subscriber;
    sip->router_state = decision->state;
    sip->region = decision->region;
    sip->depth = request->depth;
    request->session = sip;
    return SIP_REASON_NONE;
}

static enum sip_reason enter_application(struct sip_request *request,
                                         const struct application *application,
                                         const struct router_context *context,
                                         const struct router_decision *decision)
{
    struct container *container = request->container;

    if (!request->is_initial && !application->type->takes_unknown_dialogs)
        return SIP_REASON_NO_DIALOG;
    if (request->depth >= SESSION_MAX_CHAIN)
        return SIP_REASON_LOOP;
    if (container->recorder)
        record_application(request, application);
    if (!application->type->is_targetable && !application->type->session_key) {
        request->depth++;
        return open_session(request, session_create(container, application, request->depth),
                            decision);
    }

    struct target target = targeting_choose(request, application, decision->region);
    if (target.worker != container->stack.runtime->index)
        return diversion_relocate(request, context, target.worker, target.moves);
    request->depth++;
    return open_session(request,
                        target.session ? target.session
                                       : targeting_create(request, application, decision->region),
                        decision);
}

/* A route of the router's that names this node is shown as if it had been pushed and popped. */
static int show_as_popped(struct sip_message *message, const char *route)
{
    const size_t length = strlen(route) + strlen("<>");
    char *text = sip_message_reserve(message, length);

    if (!text)
        return -ENOMEM;
    struct writer value = writer_on(text, length);
    writer_put_char(&value, '<');
    writer_put(&value, slice_of(route));
    writer_put_char(&value, '>');
    message->popped_route = writer_text(&value);
    return 0;
}

static enum sip_reason apply(struct sip_request *request, const struct router_context *context,
                             const struct router_decision *decision)
{
    const struct application *application =
        decision->application == ROUTER_NO_APPLICATION
            ? NULL
            : &request_edition(request)->applications[decision->application];
    const bool leaves = decision->modifier != ROUTER_NO_ROUTE &&
                        diversion_is_external(request->container, decision);

    if (!access_admit(request, leaves ? NULL : application))
        return SIP_REASON_NONE;
    if (leaves)
        return diversion_route(request, decision);
    if (application && application->has_failed)
        return SIP_REASON_APPLICATION_FAILED;
    if (decision->modifier != ROUTER_NO_ROUTE &&
        show_as_popped(request->message, decision->route) < 0)
        return SIP_REASON_OVERLOAD;
    return application ? enter_application(request, application, context, decision)
                       : SIP_REASON_NONE;
}

void selection_apply(struct sip_request *request, const struct router_context *context,
                     const struct router_decision *decision)
{
    if (request->state != REQUEST_ROUTING)
        return;
    request->state = REQUEST_ARRIVED;
    enum sip_reason refusal = apply(request, context, decision);

    if (refusal)
        request_refuse(request, refusal);
    request_schedule(request);
}
