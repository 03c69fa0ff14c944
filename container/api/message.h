/* Requests, responses, and their headers and bodies (chapter 5). */
#pragma once

#include "dataplane/address.h"
#include "dataplane/transport.h"
#include "sipstack/message/address.h"
#include "sipstack/message/method.h"
#include "sipstack/message/status.h"
#include "sipstack/message/syntax.h"
#include "sipstack/message/uri.h"

struct sip_message;
struct sip_request;
struct sip_response;
struct sip_session;

/* Requests */

enum sip_method sip_request_method(const struct sip_request *request);
bool sip_request_is_initial(const struct sip_request *request);

/* For a proxy: false if it is in a dialog, and comes from the side that did not begin that. */
bool sip_request_is_from_caller(const struct sip_request *request);

/* Valid until this function is next called. */
const struct sip_uri *sip_request_uri(const struct sip_request *request);

/* NULL once it has had a final response. A proxy's edits apply to the branches added after them. */
struct sip_message *sip_request_message(const struct sip_request *request);

/* The application's SIP session that it belongs to. */
struct sip_session *sip_request_session(const struct sip_request *request);

/* True if it came from a network in its interface's `trusted` list, or an application began it. */
bool sip_request_is_trusted(const struct sip_request *request);

/*
 * True for an initial request to urn:service:sos, one of its sub-services or one of
 * `emergency.numbers`, or with Resource-Priority from a trusted peer. One that came into the node
 * as an emergency stays so, also behind a B2BUA and whatever its target becomes.
 */
bool sip_request_is_emergency(const struct sip_request *request);

/* Where it came into the node. Returns -ENOENT if an application sent it. */
int sip_request_source(const struct sip_request *request, struct endpoint *peer,
                       const char **interface);

/* The enum transport that it came by, or -ENOENT likewise. */
int sip_request_transport(const struct sip_request *request);

struct sip_certificate {
    struct slice subject;    /* as RFC 4514 writes it */
    struct slice identities; /* the SIP domains that it proves (RFC 5922 §7.1), between spaces */
    struct slice der;
};

/*
 * The verified certificate of the TLS peer that an initial request came from, until the request is
 * answered. Only the first application of a chain is told; the others get -ENOENT.
 */
int sip_request_certificate(const struct sip_request *request, struct sip_certificate *certificate);

/* The Route value naming this node that was removed just before this application, if any (§15.8).
 */
struct slice sip_request_popped_route(const struct sip_request *request);

/* The one that was removed when the request came into the node. */
struct slice sip_request_initial_popped_route(const struct sip_request *request);

/* The user agent's SIP session that its Replaces or Join names, or NULL. */
struct sip_session *sip_request_target(const struct sip_request *request);

/* Adds a Route above the others of an initial request. */
int sip_request_push_route(struct sip_request *request, const struct sip_uri *route);

/*
 * Answers the request. A NULL phrase stands for the usual one. If `response` is not NULL it is
 * given the message, to edit. A 101 to 299 that makes a dialog makes the application a user agent.
 * While branches are open, a failure competes with their responses (§10.2.3).
 * Returns -EALREADY after a final response.
 */
int sip_request_respond(struct sip_request *request, unsigned status, const char *phrase,
                        struct sip_message **response);

/* True if a call has failed for a reason with a status of its own, such as 483, which an error from
 * the callback would be answered with. */
bool sip_request_was_refused(const struct sip_request *request);

/* Responses */

unsigned sip_response_status(const struct sip_response *response);
struct sip_message *sip_response_message(const struct sip_response *response);
struct sip_request *sip_response_request(const struct sip_response *response);

/* The SIP session of its dialog, which may be a derived one. */
struct sip_session *sip_response_session(const struct sip_response *response);

/* True if the container made it, for a timeout or a request that could not be sent. */
bool sip_response_is_local(const struct sip_response *response);

/* Messages. Header names are full or compact, in any letter case. */

/* A request's method, or that of a response's CSeq. */
struct slice sip_message_method(const struct sip_message *message);

uint32_t sip_message_cseq(const struct sip_message *message);

enum {
    SIP_GREATEST_CAUSE = 127
};

/* The Q.850 cause in its Reason (RFC 3326, RFC 6432), or 0. */
unsigned sip_message_cause(const struct sip_message *message);

/* The value of the header's line number `index`, from 0, as written; or SLICE_NONE. */
struct slice sip_header_get(const struct sip_message *message, const char *name, size_t index);

/* The same for the items of a comma list, counted across the header's lines. */
struct slice sip_header_get_item(const struct sip_message *message, const char *name, size_t index);

/* True if a list such as Supported has the token, in any letter case. */
bool sip_header_has_item(const struct sip_message *message, const char *name, const char *item);

/*
 * True for the headers that the container keeps (§5.4.2): Via, From, To, Call-ID, CSeq, Route,
 * Record-Route, Path, RSeq, RAck, Max-Forwards and Content-Length.
 */
bool sip_header_is_system(const char *name);

/*
 * These return -EINVAL for a name or value that would add a line of its own, and -EPERM for a
 * system header, or for a Contact that is a dialog's target.
 */
int sip_header_add(struct sip_message *message, const char *name, struct slice value);
int sip_header_push(struct sip_message *message, const char *name, struct slice value); /* on top */
int sip_header_set(struct sip_message *message, const char *name, struct slice value);
int sip_header_remove(struct sip_message *message, const char *name);
int sip_header_remove_item(struct sip_message *message, const char *name, const char *item);

/* Changes one line. An absent value removes it. Returns -ENOENT if there is none such. */
int sip_header_replace(struct sip_message *message, const char *name, size_t index,
                       struct slice value);

/*
 * Changes the From of an initial request, such as a branch's; otherwise -EPERM. Returns -EINVAL
 * unless the value is an address with the same tag, by which the dialog is known.
 */
int sip_header_replace_from(struct sip_message *message, struct slice value);

struct slice sip_body_get(const struct sip_message *message);

/* True if the body is a session description, or has parts of which one is. */
bool sip_body_has_sdp(const struct sip_message *message);

/* That description, or SLICE_NONE. */
struct slice sip_body_get_sdp(const struct sip_message *message);

/* Description number `index`, from 0, of a body that may have several; or SLICE_NONE. */
struct slice sip_body_get_sdp_part(const struct sip_message *message, size_t index);

/* Replaces that, with its origin line as it is given, and leaves any other parts. Or -ENOENT. */
int sip_body_set_sdp_part(struct sip_message *message, size_t index, struct slice sdp);

/* When a user agent sets SDP, its origin line is made to follow the last one in that dialog. */
int sip_body_set(struct sip_message *message, const char *content_type, struct slice body);
