/* DAR files published by other projects, each with the chains that it must give. */
#include <glob.h>

#include "tests/unit/chain.h"

#define SUITE(name) " org.mobicents.servlet.sip.testsuite." name "Application"
#define EXAMPLE(name) " org.mobicents.servlet.sip.example." name "Application"
#define SERVLET " org.mobicents.servlet.sip.example.SimpleSipServlet"

struct expectation {
    const char *methods;
    const char *chain; /* each step follows a space */
};

/* A method that is not listed has an empty chain. */
static const struct sample {
    const char *name;
    struct expectation expected[3];
} samples[] = {
    {"cdi-click2call", {{"OPTIONS REGISTER", " ClickToCallAsyncApplication"}}},
    {"cipango-comments-only", {{0}}},
    {"cipango-example", {{"INVITE REGISTER", " org.cipango.example-sipapp"}}},
    {"cipango-whitespace-lowercase",
     {{"INVITE", " OriginatingCallWaiting CallForwarding"}, {"MESSAGE", " IM"}}},
    {"connect-all-and-register", {{"REGISTER", " RestComm RestComm"}, {"*", " RestComm"}}},
    {"connect-all", {{"*", " RestComm"}}},
    {"restcomm-all-wildcard", {{"*", SUITE("AppKey")}}},
    {"restcomm-b2bua-composition",
     {{"INVITE REGISTER", SUITE("CallForwardingB2BUA") SUITE("B2BUA")}}},
    {"restcomm-c2c-direction",
     {{"OPTIONS REGISTER", SUITE("Click2Dial")},
      {"INVITE", SUITE("Click2Dial") SUITE("LocationService")}}},
    {"restcomm-call-controller", {{"INVITE", SUITE("CallForwardingB2BUA") SUITE("CallBlocking")}}},
    {"restcomm-chatserver", {{"MESSAGE REGISTER", EXAMPLE("Chatroom")}}},
    {"restcomm-empty", {{0}}},
    {"restcomm-external-route", {{"REGISTER", " route=sip:127.0.0.1:5070"}}},
    {"restcomm-leading-comma",
     {{"OPTIONS REGISTER", EXAMPLE("Simple")},
      {"INVITE", EXAMPLE("CallForwardingB2BUA") EXAMPLE("CallBlocking")}}},
    {"restcomm-location-b2bua",
     {{"INVITE", SUITE("LocationService") SUITE("CallForwardingB2BUA")}}},
    {"restcomm-no-space", {{"INVITE", SUITE("LocationService")}}},
    {"restcomm-old-neutral-many-methods",
     {{"OPTIONS REGISTER INVITE MESSAGE SUBSCRIBE NOTIFY",
       " io.undertow.examples.sipservlet.asc.MySipServlet"}}},
    {"restcomm-old-neutral-mixed",
     {{"OPTIONS REGISTER INVITE MESSAGE SUBSCRIBE NOTIFY",
       " io.undertow.examples.sipservlet.as.HelloSipWorld"}}},
    {"restcomm-old-orig-term-methods", {{"OPTIONS REGISTER INVITE", SERVLET SERVLET}}},
    {"restcomm-old-orig-term", {{"INVITE", " SimpleSipServlet SimpleSipServlet"}}},
    {"restcomm-pbx", {{"OPTIONS REGISTER INVITE", " org.mobicents.servlet.sip.pbx"}}},
    {"restcomm-presence",
     {{"INVITE", " CallBlockingPresenceApplication" EXAMPLE("LocationService")},
      {"REGISTER", EXAMPLE("LocationService")}}},
    {"restcomm-proxy-direction", {{"REGISTER PUBLISH SUBSCRIBE INVITE", SUITE("Proxy")}}},
    {"restcomm-publish", {{"SUBSCRIBE PUBLISH", SUITE("Publish")}}},
    {"restcomm-refer", {{"REFER INVITE", SUITE("Refer")}}},
    {"restcomm-regex-ko", {{"no method, though it is deployed", SUITE("Simple")}}},
    {"restcomm-regex-ok", {{"INVITE REGISTER", SUITE("Simple")}}},
    {"restcomm-same-app-twice",
     {{"INVITE", SUITE("CallForwardingB2BUA") SUITE("CallForwardingB2BUA")}}},
    {"restcomm-same-app-two-regions",
     {{"INVITE", SUITE("SpeedDial") SUITE("LocationService") SUITE("LocationService")}}},
    {"restcomm-same-container",
     {{"SUBSCRIBE INVITE", SUITE("Notifier")}, {"NOTIFY", SUITE("Subscriber")}}},
    {"restcomm-space-before-colon", {{"INVITE MESSAGE", SUITE("Join")}}},
    {"restcomm-speeddial-location",
     {{"INVITE", EXAMPLE("SpeedDial") EXAMPLE("LocationService")},
      {"REGISTER", EXAMPLE("LocationService")}}},
    {"restcomm-stored-direction",
     {{"INVITE",
       EXAMPLE(
           "DistributableLocationService") " CustomDistributableCallForwardingB2BUAApplication"},
      {"REGISTER", " DistributableClick2Call" EXAMPLE("DistributableSimple")},
      {"OPTIONS", EXAMPLE("DistributableSimple")}}},
    {"restcomm-three-methods-crlf", {{"OPTIONS REGISTER INVITE", EXAMPLE("DistributableSimple")}}},
    {"restcomm-trailing-comma", {{"INVITE", SUITE("Dummy") "App"}}},
    {"restcomm-trailing-semicolon", {{"INVITE", " SimpleSipServletApplication"}}},
    {"restcomm-websocket", {{"OPTIONS REGISTER INVITE MESSAGE", " WebsocketSample"}}},
};

/* Every name in the sample's chains, once. */
static const char *applications_of(const struct sample *sample)
{
    const char *names = " ";

    for (size_t i = 0; i < COUNT_OF(sample->expected); i++) {
        for (const char *at = sample->expected[i].chain; at; at = strchr(at + 1, ' ')) {
            const char *name = text_format(" %.*s ", (int)strcspn(at + 1, " "), at + 1);

            if (!strstr(names, name))
                names = text_format("%s%s", names, name);
        }
    }
    return names;
}

static const char *expected_chain(const struct sample *sample, const char *method)
{
    for (size_t i = 0; i < COUNT_OF(sample->expected) && sample->expected[i].methods; i++)
        if (strstr(sample->expected[i].methods, method) || *sample->expected[i].methods == '*')
            return sample->expected[i].chain + 1;
    return "";
}

TEST(every_published_file_gives_its_chains)
{
    static const char *const methods[] = {"INVITE",    "REGISTER", "OPTIONS", "MESSAGE",
                                          "SUBSCRIBE", "NOTIFY",   "PUBLISH", "REFER"};
    const char *folder = test_corpus("dar");
    glob_t files;

    if (!folder)
        return;
    CHECK_EQUAL(glob(text_format("%s/*.properties", folder), 0, NULL, &files), 0);
    const size_t count = files.gl_pathc;
    globfree(&files);
    CHECK_EQUAL(count, COUNT_OF(samples));

    for (const struct sample *sample = samples; sample < samples + COUNT_OF(samples); sample++) {
        text_write("dar.properties",
                   text_read(text_format("%s/%s.properties", folder, sample->name)));
        struct routed *routed = routed_load(applications_of(sample), "file = \"dar.properties\";");

        CHECK_TEXT(routed->report, "");
        for (size_t i = 0; i < COUNT_OF(methods); i++) {
            const char *request = request_text(methods[i], "<sip:a@sip-servlets.com>", "sip:b@b");
            const char *label = text_format("%s, %s", sample->name, methods[i]);

            CHECK_TEXT(text_format("%s: %s", label, chain_of(routed, request)),
                       text_format("%s: %s", label, expected_chain(sample, methods[i])));
        }
        routed_free(routed);
    }
}
