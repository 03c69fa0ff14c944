#include "control/http/server.h"

#include <event2/bufferevent_ssl.h>
#include <event2/listener.h>
#include <openssl/ssl.h>

#include "control/console/assets.h"
#include "control/http/access.h"
#include "control/http/api.h"
#include "control/http/openapi.h"
#include "control/http/response.h"
#include "control/metrics/prometheus.h"

enum {
    LONGEST_HEADERS = 16 << 10,
    LONGEST_BODY = 4 << 20,
    IDLE_TIMEOUT_S = 30,
    ACCEPT_PAUSE_US = 500 * 1000,
};

struct http_server {
    struct node *node;
    struct evhttp *http;
};

static void serve_health(const struct node *node, struct evhttp_request *request)
{
    const char *health = vitals_health(node);

    http_respond_json(request, strcmp(health, "ok") ? HTTP_SERVUNAVAIL : HTTP_OK,
                      json_pack("{ss}", "health", health));
}

static void serve_metrics(const struct node *node, struct evhttp_request *request)
{
    char *text = NULL;
    size_t length;
    FILE *out = open_memstream(&text, &length);

    if (out)
        prometheus_write(node, out);
    if (out && fclose(out) == 0)
        http_respond(request, HTTP_OK, "text/plain; version=0.0.4", (struct slice){text, length});
    else
        http_refuse(request, HTTP_SERVUNAVAIL, "out of memory");
    free(text);
}

static void serve_description(const struct node *node, struct evhttp_request *request)
{
    http_respond_json(request, HTTP_OK, openapi_describe(node->commands));
}

/* False if the path is none of these. */
static bool serve_reading(const struct node *node, struct evhttp_request *request, const char *path)
{
    const struct {
        const char *path;
        void (*serve)(const struct node *node, struct evhttp_request *request);
        bool is_open;
    } readings[] = {
        {"/health", serve_health, node->configuration->http.open_health},
        {"/metrics", serve_metrics, false},
        {API_PREFIX "/openapi.json", serve_description, false},
    };
    struct http_visitor visitor;

    for (size_t i = 0; i < RTE_DIM(readings); i++) {
        if (strcmp(path, readings[i].path) != 0)
            continue;
        if (readings[i].is_open || http_admit(node, request, COMMAND_READ, &visitor))
            readings[i].serve(node, request);
        return true;
    }
    return false;
}

/* libevent falls back to a plain connection if it is given no other. */
static bool lacks_tls(const struct node *node, struct evhttp_request *request)
{
    return node->configuration->http.tls &&
           !bufferevent_openssl_get_ssl(
               evhttp_connection_get_bufferevent(evhttp_request_get_connection(request)));
}

static void serve(struct evhttp_request *request, void *context)
{
    struct node *node = ((struct http_server *)context)->node;
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request)) ?: "";
    const bool is_get = evhttp_request_get_command(request) == EVHTTP_REQ_GET;
    const struct console_asset *asset = is_get ? console_find_asset(path) : NULL;

    if (lacks_tls(node, request))
        http_refuse(request, HTTP_FORBIDDEN, "use HTTPS");
    else if (asset)
        http_respond(request, HTTP_OK, asset->type, asset->bytes);
    else if (http_is_cross_site(request))
        http_refuse(request, HTTP_FORBIDDEN, "another site's page may not use this");
    else if (is_get && serve_reading(node, request, path))
        return;
    else if (slice_starts_with(slice_of(path), SLICE(API_PREFIX "/")))
        api_serve(node, request, path + strlen(API_PREFIX));
    else
        http_refuse(request, HTTP_NOTFOUND, "there is no such page");
}

/* Each connection takes the certificate that is in force. */
static struct bufferevent *create_stream(struct event_base *base, void *context)
{
    SSL_CTX *tls = ((struct http_server *)context)->node->configuration->http.tls;
    SSL *ssl = tls ? SSL_new(tls) : NULL;
    struct bufferevent *stream =
        ssl ? bufferevent_openssl_socket_new(base, -1, ssl, BUFFEREVENT_SSL_ACCEPTING,
                                             BEV_OPT_CLOSE_ON_FREE)
            : NULL;

    if (stream)
        bufferevent_openssl_set_allow_dirty_shutdown(stream, true);
    return stream;
}

static void accept_again(evutil_socket_t fd __rte_unused, short what __rte_unused, void *listener)
{
    evconnlistener_enable(listener);
}

/* Out of descriptors, the control loop would otherwise spin. */
static void pause_accepting(struct evconnlistener *listener, void *context __rte_unused)
{
    log_write(LOG_LEVEL_WARNING, "cannot accept an HTTP connection: %s", strerror(errno));
    if (event_base_once(evconnlistener_get_base(listener), -1, EV_TIMEOUT, accept_again, listener,
                        &(struct timeval){.tv_usec = ACCEPT_PAUSE_US}) == 0)
        evconnlistener_disable(listener);
}

int http_server_start(struct node *node, struct event_base *base, struct http_server **started)
{
    const struct http_settings *settings = &node->configuration->http;
    char address[ENDPOINT_TEXT_SIZE];
    char endpoint[ENDPOINT_TEXT_SIZE];

    if (!settings->is_enabled)
        return 0;
    struct http_server *server = *started = calloc(1, sizeof(*server));

    if (!server || !(server->http = evhttp_new(base)))
        return log_failure(-ENOMEM, "out of memory");
    server->node = node;
    evhttp_set_allowed_methods(server->http, EVHTTP_REQ_GET | EVHTTP_REQ_POST | EVHTTP_REQ_PUT |
                                                 EVHTTP_REQ_PATCH | EVHTTP_REQ_DELETE);
    evhttp_set_max_headers_size(server->http, LONGEST_HEADERS);
    evhttp_set_max_body_size(server->http, LONGEST_BODY);
    evhttp_set_flags(server->http, EVHTTP_SERVER_LINGERING_CLOSE);
    evhttp_set_timeout(server->http, IDLE_TIMEOUT_S);
    evhttp_set_bevcb(server->http, create_stream, server);
    evhttp_set_gencb(server->http, serve, server);
    endpoint_format(&settings->listen, endpoint);
    struct evhttp_bound_socket *bound = evhttp_bind_socket_with_handle(
        server->http, endpoint_format(&(struct endpoint){settings->listen.address, 0}, address),
        settings->listen.port);

    if (!bound)
        return log_failure(
            -EADDRNOTAVAIL,
            "cannot serve HTTP on %s: %s; set http.listen to a free port on an address of the host",
            endpoint, strerror(errno));
    evconnlistener_set_error_cb(evhttp_bound_socket_get_listener(bound), pause_accepting);
    log_write(LOG_LEVEL_INFO, "the console is at http%s://%s/", settings->tls ? "s" : "", endpoint);
    if (!settings->tls && !ip_address_is_loopback(&settings->listen.address))
        log_write(LOG_LEVEL_WARNING,
                  "tokens and passwords cross the network in clear; set http.chain and http.key");
    return 0;
}

void http_server_stop(struct http_server *server)
{
    if (server && server->http)
        evhttp_free(server->http);
    free(server);
}
