/* The B2BUA helper (chapter 12): user agents in pairs, and messages passed from one to the other.
 */
#pragma once

struct sip_message;
struct sip_request;
struct sip_response;
struct sip_session;

/*
 * The counterpart of an incoming request, linked to it, with its body and all but its system
 * headers. That of an initial request is in a new SIP session, linked to the request's, has a new
 * Call-ID and tag, and continues the application selection. That of any other, ACK and PRACK
 * included, is in the linked session's dialog. A dialog named in Replaces, Join or Refer-To is
 * translated to the one that the far end knows.
 */
int b2bua_forward_request(struct sip_request *request, struct sip_request **created);

/*
 * Answers the linked request with the counterpart of a response. Each early dialog downstream gets
 * one of its own upstream (§12.5). It is reliable if both sides allow; PRACK is sent for a caller
 * that cannot. Returns -EALREADY if that request has had its final response.
 */
int b2bua_forward_response(struct sip_response *response, struct sip_message **created);

struct sip_request *b2bua_linked_request(const struct sip_request *request);
struct sip_session *b2bua_linked_session(const struct sip_session *sip);

/* Both must be of one application session, unlinked, and not terminated; otherwise -EINVAL. */
int b2bua_link(struct sip_session *a, struct sip_session *b);
int b2bua_unlink(struct sip_session *sip);
