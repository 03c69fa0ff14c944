#include "tests/scenario/stir/server.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include <openssl/err.h>

enum {
    PAUSE_US = 200,
    MOST_PAUSES = 100000,
};

struct server server;
const char *callee_got;

static SSL_CTX *context;
static SSL *clients[8];
static int listener;
static struct page {
    const char *path;
    const char *response;
} pages[16];

static struct page *page_of(const char *path)
{
    struct page *page = pages;

    while (page->path && strcmp(page->path, path) != 0)
        page++;
    return page;
}

const char *serve_raw(const char *path, const char *response)
{
    *page_of(path) = (struct page){path, response};
    return text_format("https://127.0.0.1:%u%s", server.port, path);
}

const char *serve_file(const char *path, const char *file)
{
    const struct slice body = text_read(file);

    return serve_raw(path, text_format("HTTP/1.1 200 OK\r\nContent-Length: %zu\r\n\r\n%s",
                                       body.length, body.data));
}

static void hang_up(SSL **client)
{
    if (*client)
        close(SSL_get_fd(*client));
    SSL_free(*client);
    *client = NULL;
}

static void take_client(SSL **client)
{
    const int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK);

    if (fd < 0)
        return;
    server.connections++;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    *client = SSL_new(context);
    SSL_set_fd(*client, fd);
    SSL_set_accept_state(*client);
}

static void serve_client(SSL **client)
{
    char request[2048] = "";
    char path[1024];

    ERR_clear_error();
    const int length = SSL_read(*client, request, sizeof(request) - 1);

    if (length <= 0 && SSL_get_error(*client, length) == SSL_ERROR_WANT_READ)
        return;
    if (sscanf(request, "GET %1023s", path) == 1) {
        const char *response = page_of(path)->response ?: "HTTP/1.1 404 Not Found\r\n\r\n";

        SSL_write(*client, response, strlen(response));
        SSL_shutdown(*client);
    }
    hang_up(client);
}

static unsigned act(void)
{
    for (size_t i = 0; !server.is_stalled && i < COUNT_OF(clients); i++)
        (clients[i] ? serve_client : take_client)(&clients[i]);
    return 0;
}

static void close_server(void)
{
    for (size_t i = 0; i < COUNT_OF(clients); i++)
        hang_up(&clients[i]);
    close(listener);
    SSL_CTX_free(context);
}

void server_open(void)
{
    const struct holder *holder = issue("IP:127.0.0.1,DNS:localhost");
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof(address);

    signal(SIGPIPE, SIG_IGN);
    listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    CHECK(bind(listener, (void *)&address, size) == 0 && listen(listener, 16) == 0 &&
          getsockname(listener, (void *)&address, &size) == 0);
    context = SSL_CTX_new(TLS_server_method());
    CHECK(SSL_CTX_use_cert_and_key(context, holder->certificate, holder->key, NULL, 1));
    memset(pages, 0, sizeof(pages));
    server = (struct server){.port = ntohs(address.sin_port)};
    server.signer = certify(.tn_auth_list = ANY_NUMBER, .ends = stir_life_s());
    server.url = serve_file("/signer.pem", server.signer->chain_file);
}

void server_join_rig(void)
{
    static const struct actor actor = {.act = act, .free = close_server};

    rig_add_actor(&actor);
}

const char *verifier_entries(const char *settings)
{
    return text_format("{ name = \"verify\"; type = \"stir_verify\"; authorities = \"%s\";"
                       "  https_authorities = \"%s\"; fetch_timeout_ms = 10000; %s },"
                       "{ name = \"relay\"; type = \"proxy\"; " TO_CALLEE " }",
                       stir_root->chain_file, pki.root->chain_file, settings);
}

void verifier_start(const char *settings)
{
    stir_pki_start();
    rig_start(.applications = verifier_entries(settings),
              .router = "rules = { ALL = [ \"verify\", \"relay\" ]; };", .workers = 2,
              .more = "tasks = { backlog = 4; };");
    server_open();
    server_join_rig();
}

const char *identity_of(const struct holder *signer, const char *url, const char *claims)
{
    const char *jose =
        text_format("{'alg':'ES256','ppt':'shaken','typ':'passport','x5u':'%s'}", url);

    return text_format("%s;info=<%s>;alg=ES256;ppt=shaken", token_of(signer, jose, claims), url);
}

const char *with_identity(const char *invite, const char *identity)
{
    return with_header(invite, text_format("Identity: %s", identity));
}

void await_fetches(void)
{
    for (unsigned i = 0; rig_counter("stir_fetches_active") > 0; i++) {
        if (i == MOST_PAUSES)
            test_fail("a fetch never ended");
        usleep(PAUSE_US);
        rig_settle();
    }
}

const char *verifier_outcome(const char *invite)
{
    peer_send(caller, invite);
    await_fetches();
    callee_got = callee->inbox ? peer_get(callee, "INVITE") : NULL;
    if (callee_got) {
        peer_send(callee, response_to(callee, callee_got, 486));
        peer_get(callee, "ACK");
    }
    CHECK(caller->inbox);
    if (caller->inbox->next)
        peer_get(caller, "100");
    const char *response = peer_get(caller, kind_of(text_copy(caller->inbox->text)));

    peer_send(caller, ack_of(invite, response));
    return callee_got ? header(callee_got, "From") : first_line(response) + strlen("SIP/2.0 ");
}
