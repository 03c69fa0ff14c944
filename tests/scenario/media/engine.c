#include "tests/scenario/media/engine.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

static struct engine engines[2] = {{.socket = -1}, {.socket = -1}};

struct engine *const first_engine = &engines[0], *const second_engine = &engines[1];

/* By plain searching, and not by the code under test. */
static const char *value_of(const char *command, const char *key)
{
    const char *name = text_format("%zu:%s", strlen(key), key);
    const char *found = strstr(command, name);
    char *colon;

    if (!found)
        test_fail("there is no %s in %s", key, command);
    const size_t length = strtoul(found + strlen(name), &colon, 10);

    return text_copy((struct slice){colon + 1, length});
}

const char *anchored(const char *description, unsigned engine_number)
{
    while (strstr(description, "192.0.2.1"))
        description =
            replaced(description, "192.0.2.1", text_format("203.0.113.%u", engine_number));
    return description;
}

static void note(struct engine *engine, const char *entry)
{
    engine->log = text_format("%s%s%s", engine->log, *engine->log ? ", " : "", entry);
}

static const char *rewrite(struct engine *engine, const char *command)
{
    const char *text = anchored(value_of(command, "sdp"), engine - engines + 1);

    return text_format("d7:createdi1e3:sdp%zu:%s6:result2:oke", strlen(text), text);
}

static const char *obey(struct engine *engine, const char *command)
{
    const char *verb = value_of(command, "command");
    const char *session = text_format("<%s>", value_of(command, "call-id"));
    const bool is_known = strstr(engine->sessions, session);

    if (!strcmp(verb, "delete")) {
        note(engine, verb);
        if (is_known)
            engine->sessions = replaced(engine->sessions, session, "");
        return "d6:result2:oke";
    }
    const unsigned long port = strtoul(strchr(strstr(command, "\nm="), ' '), NULL, 10);
    const bool is_offer = !strcmp(verb, "offer");

    engine->last = command;
    note(engine, is_offer ? text_format("offer %s %lu", value_of(command, "from-tag"), port)
                          : text_format("answer %lu", port));
    if (engine->failure)
        return engine->failure;
    if (!is_known && !is_offer)
        return "d6:result5:error12:error-reason15:Unknown call-ide";
    if (!is_known)
        engine->sessions = text_format("%s%s", engine->sessions, session);
    return rewrite(engine, command);
}

/* A repeated command is not obeyed again. Its first reply was never lost here, so it gets none. */
static const char *reply_to(struct engine *engine, const char *datagram)
{
    const char *command = strchr(datagram, ' ') + 1;
    const char *cookie = text_copy(slice_between(datagram, command));

    if (strstr(command, "7:command4:ping"))
        return text_format("%sd6:result4:ponge", cookie);
    if (strstr(engine->cookies, cookie))
        return NULL;
    engine->cookies = text_format("%s%s", engine->cookies, cookie);
    return text_format("%s%s", cookie, obey(engine, command));
}

static unsigned serve(struct engine *engine)
{
    static char datagram[1 << 16];
    struct sockaddr_in peer;
    socklen_t size = sizeof(peer);

    if (engine->socket < 0 || engine->is_stalled)
        return 0;
    const ssize_t length = recvfrom(engine->socket, datagram, sizeof(datagram), MSG_DONTWAIT,
                                    (struct sockaddr *)&peer, &size);
    if (length < 0)
        return 0;
    if (engine->losses > 0) {
        engine->losses--;
        return 1;
    }
    const char *reply = reply_to(engine, text_copy((struct slice){datagram, length}));

    if (reply)
        sendto(engine->socket, reply, strlen(reply), 0, (struct sockaddr *)&peer, size);
    return 1;
}

static unsigned act(void)
{
    return serve(first_engine) + serve(second_engine);
}

static void close_engines(void)
{
    for (size_t i = 0; i < COUNT_OF(engines); i++) {
        if (engines[i].socket >= 0)
            close(engines[i].socket);
        engines[i] = (struct engine){.log = "", .sessions = "", .cookies = "", .socket = -1};
    }
}

static const char *open_engine(struct engine *engine)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof(address);

    engine->socket = socket(AF_INET, SOCK_DGRAM, 0);
    CHECK(engine->socket >= 0 && bind(engine->socket, (struct sockaddr *)&address, size) == 0 &&
          getsockname(engine->socket, (struct sockaddr *)&address, &size) == 0);
    engine->port = ntohs(address.sin_port);
    return text_format("\"127.0.0.1:%u\"", engine->port);
}

void media_start(const char *chain, unsigned engine_count, const char *settings)
{
    static const struct actor actor = {.act = act};
    const char *list = "";

    close_engines();
    for (unsigned i = 0; i < engine_count; i++)
        list = text_format("%s%s%s", list, i ? ", " : "", open_engine(&engines[i]));
    rig_start(.applications = text_format(
                  "{ name = \"media\"; type = \"media\"; engines = [ %s ]; %s },"
                  "{ name = \"relay\"; type = \"proxy\"; " TO_CALLEE " },"
                  "{ name = \"fork\"; type = \"proxy\"; " TO_THREE " },"
                  "{ name = \"border\"; type = \"b2bua\"; " TO_CALLEE " credentials = ("
                  "  { realm = \"carrier\"; user = \"edge\"; password = \"secret\"; } ); }",
                  list, settings),
              .router = text_format("rules = { ALL = [ %s ]; };", chain));
    rig_add_actor(&actor);
    rig_wait(10); /* for the first pings */
}

const char *engine_take_log(struct engine *engine)
{
    const char *log = engine->log;

    engine->log = "";
    return log;
}

void engine_resume(struct engine *engine)
{
    engine->is_stalled = false;
    rig_settle();
}

/* Connected elsewhere, it keeps its port from other programs, and takes nothing from the node. */
void engine_kill(struct engine *engine)
{
    const struct sockaddr_in itself = {.sin_family = AF_INET,
                                       .sin_port = htons(engine->port),
                                       .sin_addr = {htonl(INADDR_LOOPBACK)}};

    CHECK_EQUAL(connect(engine->socket, (const struct sockaddr *)&itself, sizeof(itself)), 0);
    engine->sessions = "";
}

void media_close(void)
{
    test_texts(slice_of(first_engine->sessions), "");
    test_texts(slice_of(second_engine->sessions), "");
    test_numbers("anchored calls", rig_counter("media_calls_active"), 0);
    rig_close();
    close_engines();
}

struct call anchored_call(void)
{
    struct call call = call_starts(caller, callee, invite_with(NULL));

    call.answer = completes(caller, callee, described(callee, call.invite, 200, 2));
    first_engine->log = second_engine->log = "";
    return call;
}
