#include "container/calls/hang_up.h"

#include "container/calls/notes.h"
#include "container/tracking.h"
#include "container/ua/leg.h"
#include "sipstack/dialog/token.h"
#include "sipstack/message/address.h"
#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"

#define REASON "SIP;cause=200;text=\"Ended by the operator\""

enum {
    MOST_ROUTES = 32
};

static bool is_of_passage(struct slice route, uint32_t passage)
{
    struct sip_token token;
    struct sip_uri uri;

    return sip_address_uri(route, &uri) == 0 && sip_token_read(&uri, &token) == 0 &&
           token.passage == passage;
}

/* RFC 3261 §12.1. The answer lists the callee's side first, and this node's own in between. */
static void write_routes(struct writer *text, struct slice list, uint32_t passage,
                         enum sip_role receiver)
{
    struct slice routes[MOST_ROUTES];
    size_t count = 0;
    bool is_past_own = false;

    while (list.length > 0 && count < MOST_ROUTES) {
        const struct slice route = sip_take_list_item(&list);

        if (is_of_passage(route, passage))
            is_past_own = true;
        else if (is_past_own == (receiver == SIP_CALLER))
            routes[count++] = route;
    }
    for (size_t i = 0; i < count; i++) {
        writer_put(text, SLICE("Route: "));
        writer_put(text, routes[receiver == SIP_CALLER ? i : count - 1 - i]);
        writer_put(text, SLICE("\r\n"));
    }
}

static void write_line(struct writer *text, struct slice start, struct slice value)
{
    writer_put(text, start);
    writer_put(text, value);
    writer_put(text, SLICE("\r\n"));
}

/* The parser takes no request without a Via, so it has one at first. */
static bool write_bye(struct writer *text, const struct sip_dialog *dialog, enum sip_role sender)
{
    const enum sip_role receiver = sip_other_role(sender);
    struct call_texts texts;
    struct sip_uri target;

    if (!call_notes_read(dialog, &texts) ||
        (sip_address_uri(sip_take_list_item(&texts.contacts[receiver]), &target) < 0 &&
         sip_address_uri(texts.parties[receiver], &target) < 0))
        return false;
    writer_put(text, SLICE("BYE "));
    sip_uri_write_target(text, &target);
    writer_put(text, SLICE(" SIP/2.0\r\nVia: SIP/2.0/UDP tandem.invalid\r\n"));
    write_routes(text, texts.record_route, dialog->passage, receiver);
    write_line(text, SLICE("From: "), texts.parties[sender]);
    write_line(text, SLICE("To: "), texts.parties[receiver]);
    write_line(text, SLICE("Call-ID: "), sip_dialog_call_id(dialog));
    writer_put(text, SLICE("CSeq: "));
    writer_put_number(text, dialog->last_cseqs[sender] + 1);
    writer_put(
        text, SLICE(" BYE\r\nMax-Forwards: 70\r\nReason: " REASON "\r\nContent-Length: 0\r\n\r\n"));
    return !text->overflow;
}

static struct sip_message *make_bye(struct container *container, const struct sip_dialog *dialog,
                                    enum sip_role sender)
{
    struct writer text = container_scratch(container);
    struct sip_parsed parsed = {0};
    struct sip_scan scan;

    if (!write_bye(&text, dialog, sender))
        return NULL;
    sip_scan(writer_text(&text), &scan);
    if (sip_parse(container_pool(container), writer_text(&text), &scan, &parsed) ||
        sip_message_own(parsed.message) < 0) {
        sip_message_release(parsed.message);
        return NULL;
    }
    sip_message_remove_all(parsed.message, SIP_HEADER_VIA);
    parsed.message->call_hash = sip_stack_hash(&container->stack, 0, parsed.message->call_id);
    parsed.message->dialog_hash = dialog->entry.hash;
    return parsed.message;
}

/* It may go only where that side's own could. */
static bool send_bye(struct container *container, struct sip_dialog *dialog, enum sip_role sender)
{
    const struct flow *source = &dialog->sides[sender].flow;
    struct request_entry entry = {.is_own = true,
                                  .is_trusted =
                                      network_trusts(container->stack.node->network, source),
                                  .is_secure = true,
                                  .sender = sender,
                                  .source = *source};
    struct sip_message *bye = make_bye(container, dialog, sender);
    struct sip_request *request = bye && !tracking_choose_hop(container, dialog, bye, &entry)
                                      ? request_create_own(container, bye, &entry)
                                      : NULL;

    sip_message_release(bye);
    if (!request)
        return false;
    request->state = REQUEST_ARRIVED;
    tracking_join(request, dialog);
    request_schedule(request);
    return true;
}

bool call_hang_up(struct container *container, struct sip_dialog *dialog)
{
    const struct leg *leg = leg_at(dialog, SIP_CALLEE) ?: leg_at(dialog, SIP_CALLER);
    const struct sip_session *last = leg ? leg->sip : dialog->path;

    if (dialog->state == SIP_DIALOG_EARLY && !dialog->ends[SIP_CALLER]) {
        if (last && last->request)
            request_cancel(request_first(last->request), SLICE(REASON));
    } else if (leg) {
        app_invalidate(leg->sip->app);
    } else {
        const bool has_told_callee = send_bye(container, dialog, SIP_CALLER);

        if (!send_bye(container, dialog, SIP_CALLEE) && !has_told_callee) {
            sip_dialog_end(&container->stack, dialog);
            return false;
        }
    }
    return true;
}
