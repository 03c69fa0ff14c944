#include "container/api/download.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <rte_common.h>

#if TANDEM_HAS_CURL

#include <curl/curl.h>
#include <event2/event.h>
#include <netinet/in.h>
#include <openssl/buffer.h>

enum {
    CONNECT_TIMEOUT_S = 10,
    MOST_REDIRECTS = 3,
};

struct download {
    struct download_order order;
    struct event_base *base;
    struct event *timer;
    CURLM *multi;
    CURL *transfer;
    BUF_MEM *body;
    bool was_forbidden; /* an address, by `may_connect` */
    char problem[CURL_ERROR_SIZE];
};

static size_t on_body(char *bytes, size_t size __rte_unused, size_t length, void *context)
{
    struct download *download = context;
    BUF_MEM *body = download->body;
    const size_t held = body->length;

    if (length == 0 || held + length > download->order.limit || !BUF_MEM_grow(body, held + length))
        return 0;
    memcpy(body->data + held, bytes, length);
    return length;
}

static void end_transfer(struct download *download)
{
    curl_multi_remove_handle(download->multi, download->transfer);
    curl_easy_cleanup(download->transfer);
    download->transfer = NULL;
}

static const char *problem_of(const struct download *download, CURLcode result)
{
    if (result == CURLE_OK)
        return NULL;
    if (result == CURLE_WRITE_ERROR || result == CURLE_FILESIZE_EXCEEDED)
        return "the download is too large";
    if (result == CURLE_COULDNT_CONNECT && download->was_forbidden)
        return "the server's address is not allowed";
    return *download->problem ? download->problem : curl_easy_strerror(result);
}

static void on_event(evutil_socket_t fd, short what, void *context)
{
    struct download *download = context;
    int count;

    curl_multi_socket_action(
        download->multi, what & EV_TIMEOUT ? CURL_SOCKET_TIMEOUT : fd,
        (what & EV_READ ? CURL_CSELECT_IN : 0) | (what & EV_WRITE ? CURL_CSELECT_OUT : 0), &count);
    const CURLMsg *message = curl_multi_info_read(download->multi, &count);
    if (!message)
        return;
    const CURLcode result = message->data.result;
    end_transfer(download);
    download->order.done(download->order.context, problem_of(download, result));
}

/* A socket that cannot be watched makes the transfer time out. */
static int watch_socket(CURL *transfer __rte_unused, curl_socket_t fd, int wanted, void *context,
                        void *old_event)
{
    struct download *download = context;
    const short what =
        (wanted & CURL_POLL_IN ? EV_READ : 0) | (wanted & CURL_POLL_OUT ? EV_WRITE : 0);

    if (old_event)
        event_free(old_event);
    if (wanted == CURL_POLL_REMOVE)
        return 0;
    struct event *event = event_new(download->base, fd, what | EV_PERSIST, on_event, context);
    if (event)
        event_add(event, NULL);
    curl_multi_assign(download->multi, fd, event);
    return 0;
}

static int set_timer(CURLM *multi __rte_unused, long delay_ms, void *timer)
{
    const struct timeval delay = {delay_ms / 1000, delay_ms % 1000 * 1000};

    return delay_ms < 0 ? evtimer_del(timer) : evtimer_add(timer, &delay);
}

static curl_socket_t open_socket(void *context, curlsocktype purpose __rte_unused,
                                 struct curl_sockaddr *peer)
{
    struct download *download = context;
    const char *bytes = (const char *)peer + offsetof(struct curl_sockaddr, addr);
    struct ip_address address = ip_address_from_v4(0);

    if (peer->family == AF_INET)
        memcpy(address.bytes + IP_V4_OFFSET, bytes + offsetof(struct sockaddr_in, sin_addr),
               sizeof(struct in_addr));
    else if (peer->family == AF_INET6)
        memcpy(address.bytes, bytes + offsetof(struct sockaddr_in6, sin6_addr), sizeof(address));
    if (download->order.may_connect &&
        !download->order.may_connect(download->order.context, &address)) {
        download->was_forbidden = true;
        return CURL_SOCKET_BAD;
    }
    return socket(peer->family, peer->socktype | SOCK_CLOEXEC, peer->protocol);
}

static void describe_transfer(struct download *download, CURL *transfer)
{
    curl_easy_setopt(transfer, CURLOPT_URL, download->order.url);
    curl_easy_setopt(transfer, CURLOPT_PROTOCOLS_STR,
                     download->order.is_https_only ? "https" : "http,https");
    curl_easy_setopt(transfer, CURLOPT_OPENSOCKETFUNCTION, open_socket);
    curl_easy_setopt(transfer, CURLOPT_OPENSOCKETDATA, download);
    curl_easy_setopt(transfer, CURLOPT_PROXY, ""); /* and none from the environment */
    curl_easy_setopt(transfer, CURLOPT_FOLLOWLOCATION, 1L);
    curl_easy_setopt(transfer, CURLOPT_MAXREDIRS, (long)MOST_REDIRECTS);
    curl_easy_setopt(transfer, CURLOPT_FAILONERROR, 1L);
    curl_easy_setopt(transfer, CURLOPT_FORBID_REUSE, 1L);
    curl_easy_setopt(transfer, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(transfer, CURLOPT_QUICK_EXIT, 1L); /* never waits for a hung name lookup */
    curl_easy_setopt(transfer, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_TIMEOUT_S);
    curl_easy_setopt(transfer, CURLOPT_TIMEOUT_MS, (long)download->order.timeout_ms);
    curl_easy_setopt(transfer, CURLOPT_LOW_SPEED_LIMIT, 1L);
    curl_easy_setopt(transfer, CURLOPT_LOW_SPEED_TIME, (long)CONNECT_TIMEOUT_S);
    curl_easy_setopt(transfer, CURLOPT_MAXFILESIZE, (long)download->order.limit);
    curl_easy_setopt(transfer, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(transfer, CURLOPT_WRITEDATA, download);
    curl_easy_setopt(transfer, CURLOPT_ERRORBUFFER, download->problem);
    if (download->order.authorities)
        curl_easy_setopt(transfer, CURLOPT_CAINFO, download->order.authorities);
    else if (curl_version_info(CURLVERSION_NOW)->capath)
        curl_easy_setopt(transfer, CURLOPT_CAINFO, NULL); /* the bundle is parsed whole each time */
}

void download_start(struct download *download)
{
    download->was_forbidden = false;
    download->body = BUF_MEM_new();
    download->transfer = download->body ? curl_easy_init() : NULL;
    if (download->transfer) {
        describe_transfer(download, download->transfer);
        if (curl_multi_add_handle(download->multi, download->transfer) == CURLM_OK)
            return;
        end_transfer(download);
    }
    download->order.done(download->order.context, strerror(ENOMEM));
}

struct slice download_body(const struct download *download)
{
    return (struct slice){download->body->data, download->body->length};
}

void download_discard(struct download *download)
{
    BUF_MEM_free(download->body);
    download->body = NULL;
}

struct download *download_open(struct event_base *base, const struct download_order *order)
{
    struct download *download = malloc(sizeof(*download));

    if (!download || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        free(download);
        return NULL;
    }
    *download = (struct download){*order, base, evtimer_new(base, on_event, download),
                                  .multi = curl_multi_init()};
    if (!download->timer || !download->multi) {
        download_close(download);
        return NULL;
    }
    curl_multi_setopt(download->multi, CURLMOPT_SOCKETFUNCTION, watch_socket);
    curl_multi_setopt(download->multi, CURLMOPT_SOCKETDATA, download);
    curl_multi_setopt(download->multi, CURLMOPT_TIMERFUNCTION, set_timer);
    curl_multi_setopt(download->multi, CURLMOPT_TIMERDATA, download->timer);
    return download;
}

void download_close(struct download *download)
{
    if (!download)
        return;
    if (download->transfer)
        end_transfer(download);
    if (download->multi)
        curl_multi_cleanup(download->multi);
    curl_global_cleanup();
    if (download->timer)
        event_free(download->timer);
    download_discard(download);
    free(download);
}

#else /* None opens, so the other functions have nothing to work on. */

struct download *download_open(struct event_base *base __rte_unused,
                               const struct download_order *order __rte_unused)
{
    return NULL;
}

void download_close(struct download *download __rte_unused)
{
}

void download_start(struct download *download __rte_unused)
{
}

struct slice download_body(const struct download *download __rte_unused)
{
    return SLICE_NONE;
}

void download_discard(struct download *download __rte_unused)
{
}

#endif
