/*
 * What the container tells the recorder while a call is set up. Call these only if the container
 * has one; each passes over requests that are no part of an attempt.
 *
 * The first stop of each INVITE of an attempt points to it. Those that face the caller tie it: the
 * one that began it, and each turn of a spiral. Those that a B2BUA sends only inform it.
 */
#pragma once

#include "container/branch.h"

/* Why an initial request is to be refused for its record's sake, if it is. */
enum sip_reason record_admit(struct container *container, const struct sip_arrival *arrival,
                             bool is_exempt);

/* A request from the network has been refused without a transaction. */
void record_stateless_refusal(struct container *container, const struct sip_arrival *arrival,
                              const struct request_entry *entry, enum sip_reason reason,
                              unsigned status);

/* A first stop is about to be routed, or sent. Returns why it must not be. */
enum sip_reason record_begin(struct sip_request *request);

/* A user agent's request stands for another, which may be NULL. */
void record_continue(struct sip_request *outgoing, const struct sip_request *origin);

/* It is sent again, in place of one that failed. */
void record_retry(struct sip_request *outgoing, struct sip_request *failed);

void record_application(const struct sip_request *request, const struct application *application);

/* The container has made a failure for the request, or for one of its branches. */
void record_refusal(const struct sip_request *request, enum sip_reason reason);

void record_cancel(const struct sip_request *invite, const struct sip_message *cancel);

/* A branch has left the node. */
void record_departure(const struct branch *branch, const struct flow *flow);

/* A branch has failed; and again, or with a 2xx, when its response is the one passed on. */
void record_branch_response(const struct sip_response *response);

/* A first stop passes this response to the network, or to its user agent. */
void record_response(struct sip_request *request, const struct sip_response *response);

/* A first stop has been answered, with or without a response; and is being freed. */
void record_answered(struct sip_request *request);
void record_freeing(struct sip_request *request);

/* The attempt that a stop belongs to, or NULL if there is none or it is over. */
struct call_attempt *record_attempt_of(const struct sip_request *request);

/* One of an attempt's ties has gone. It is over if that was the last. */
void record_untie(struct container *container, struct call_attempt *attempt);
