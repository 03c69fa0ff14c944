/*
 * Holding a proxied message while the application waits for something, such as a task.
 *
 * A held message goes no further. The requests in the application session's dialogs, and the
 * responses that it would be shown on their way upstream, wait behind it in order. After
 * app_release_held() the held message is shown again, as a repeated one would be, and may be held
 * again; then the others follow. Nothing is released while a callback runs.
 *
 * A message that has lost its point meanwhile is not shown: a request that has been answered or
 * cancelled, and a provisional response whose request or dialog is over. Nor is a copy of a
 * response that is still waiting. A proxy that has held a request is shown its response, even if
 * the request never went on.
 *
 * The container releases them by itself after 64*T1, or when the session is invalidated.
 */
#pragma once

struct app_session;
struct sip_request;
struct sip_response;

/*
 * For the request that is being shown: an initial one without branches, or any in a proxy's dialog,
 * ACK included. Returns -EPERM for another, and -EBUSY if the session holds a message already.
 */
int sip_request_hold(struct sip_request *request);

/* Likewise, for a response that is about to be proxied upstream. */
int sip_response_hold(struct sip_response *response);

/* Does nothing if no message is held. */
void app_release_held(struct app_session *session);
