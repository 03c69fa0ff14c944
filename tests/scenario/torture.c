/* The messages of RFC 4475 and of real equipment, through the whole node. */
#include <glob.h>

#include "tests/scenario/rig.h"
#include "tests/scenario/wire.h"

static bool contains(struct slice whole, struct slice part)
{
    return memmem(whole.data, whole.length, part.data, part.length);
}

/* Every line but those that a proxy edits, and the body, must have been forwarded as they came. */
static void check_forwarded(const char *name, struct slice sent, struct slice got)
{
    const char *blank = memmem(sent.data, sent.length, "\r\n\r\n", 4);
    bool is_edited = false;
    bool had_via = false;

    for (const char *line = sent.data; line < blank;) {
        const char *end = memmem(line, blank + 2 - line, "\r\n", 2);

        if (*line != ' ' && *line != '\t') {
            bool is_via = !strncasecmp(line, "Via", 3) || !strncasecmp(line, "v:", 2);
            is_edited = (is_via && !had_via) || !strncasecmp(line, "Max-Forwards", 12);
            had_via |= is_via;
        }
        if (!is_edited && !contains(got, slice_between(line, end + 2)))
            test_fail("%s: this line was changed: %.*s", name, (int)(end - line), line);
        line = end + 2;
    }
    struct slice body = slice_between(memmem(got.data, got.length, "\r\n\r\n", 4), slice_end(got));
    size_t expected = strcmp(name, "dblreq.dat") ? (size_t)(slice_end(sent) - blank) : 4;
    if (!slice_equal(body, (struct slice){blank, expected}))
        test_fail("%s: the body was changed", name);
    test_pass();
}

static void send_file(struct slice text)
{
    const char *via = strcasestr(text.data, "\nVia:");
    const char *port = via ? strchr(first_line(via + 5), ':') : NULL;

    /* Without rport, a response goes to the port in the Via. */
    if (port && strtoul(port + 1, NULL, 10) > 0)
        caller->port = strtoul(port + 1, NULL, 10);
    peer_queue(caller, text);
    rig_settle();
    if (caller->inbox && !strncmp(kind_of(caller->inbox->text.data), "100", 3))
        peer_get(caller, "100");
}

static void check_request(const char *name, struct slice text, const char *status, bool may_accept)
{
    if (callee->inbox && (may_accept || !strcmp(status, "-"))) {
        peer_get(callee, "");
        check_forwarded(name, text, callee->last.text);
        return;
    }
    if (!caller->inbox)
        test_fail("%s got no answer, not %s", name, status);
    const char *code = text_format("%.3s", kind_of(peer_get(caller, "")));
    if (strcmp(status, "error") == 0 ? *code < '4' : strncmp(status, code, 3) != 0)
        test_fail("%s got %s, not %s", name, code, status);
    test_pass();
}

static void check_row(const char *name, const char *class, const char *status, bool may_accept)
{
    struct slice text = text_read(test_corpus(text_format("rfc4475/%s", name)));

    rig_start(.proxy = TO_CALLEE);
    send_file(text);
    if (strncmp(text.data, "SIP/", 4) != 0) {
        /* Of what may be accepted, a proxy forwards only faults in parts that it does not read. */
        check_request(name, text, status,
                      may_accept &&
                          strstr("baddate.dat regbadct.dat badaspec.dat badbranch.dat", name));
    } else {
        /* No response here belongs to a transaction; a valid one must get as far as being matched.
         */
        const char *counter =
            strcmp(class, "invalid") ? "drop_stray_response" : "drop_bad_response";
        test_numbers(name, rig_counter(counter), 1);
    }
    rig_finish();
}

TEST(rfc_4475_messages_are_treated_as_expected)
{
    const char *path = test_corpus("rfc4475/expected.tsv");
    unsigned rows = 0;

    if (!path)
        return;
    for (const char *row = strchr(text_read(path).data, '\n'); row && row[1];
         row = strchr(row + 1, '\n')) {
        char name[64], class[32], status[32], liberal[8];

        CHECK_EQUAL(sscanf(row, "%63s %*s %31s %31s %7s", name, class, status, liberal), 4);
        check_row(name, class, status, !strcmp(liberal, "yes"));
        rows++;
    }
    CHECK_EQUAL(rows, 49);
}

TEST(field_requests_are_forwarded_as_they_came)
{
    const char *pattern = test_corpus("field/*.sip");
    unsigned forwarded = 0;
    glob_t files;

    if (!pattern)
        return;
    CHECK_EQUAL(glob(pattern, 0, NULL, &files), 0);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct slice text = text_read(files.gl_pathv[i]);
        const char *uri = strchr(text.data, ' ') + 1;

        /* Responses match no transaction, and the others have no hop on this network. */
        if (!strncmp(text.data, "SIP/", 4) || !strncmp(uri, "sips:", 5) ||
            parameter(header(text.data, "To"), "tag"))
            continue;
        rig_start(.proxy = TO_CALLEE);
        send_file(text);
        check_request(files.gl_pathv[i], text, "-", false);
        rig_finish();
        forwarded++;
    }
    globfree(&files);
    CHECK(forwarded >= 10);
}

static struct slice mutated(const char *message, uint64_t *seed)
{
    static const char alphabet[] = "\r\n \t:;,<>\"\\=@%?0\0\xff";
    size_t length = strlen(message);
    char *copy = (char *)text_copy(slice_of(message));

    for (uint32_t edits = 1 + test_random(seed, 3); edits > 0; edits--) {
        size_t at = test_random(seed, length);
        size_t cut = RTE_MIN(test_random(seed, 20), length - at - 1);

        if (test_random(seed, 3) == 0) {
            memmove(copy + at, copy + at + cut, length - at - cut);
            length -= cut;
        } else {
            copy[at] = alphabet[test_random(seed, sizeof(alphabet) - 1)];
        }
    }
    return (struct slice){copy, length};
}

TEST(damaged_messages_at_every_step_of_a_call_leak_nothing)
{
    uint64_t seed = 4475;

    rig_start(.proxy = TO_CALLEE, .more = "sip = { dialog_lifetime_s = 60; };");
    wire.ignores_strays = true;
    for (int round = 0; round < 8; round++) {
        caller->reflex = callee->reflex = NULL;
        struct call call = call_starts(
            caller, callee, replaced(request_from(caller, "INVITE"), ";branch", ";rport;branch"));
        const char *answer = response_to(callee, call.invite, 200);
        const char *redirect = with_header(response_to(callee, call.invite, 302),
                                           "m: \"a\" <sip:a@198.18.0.3:5070;x?h=1>;q=0.5, tel:1");
        const char *messages[] = {
            call.sent,
            cancel_of(call.sent),
            in_dialog(caller, answer, "ACK"),
            in_dialog(caller, answer, "INVITE"),
            with_header(in_dialog(caller, answer, "NOTIFY"),
                        "Subscription-State: active;expires=5"),
            response_to(callee, call.invite, 180),
            round % 2 ? answer : redirect,
        };

        caller->reflex = callee->reflex = peer_discard;
        for (int i = 0; i < 1500; i++) {
            size_t which = test_random(&seed, COUNT_OF(messages) - (i < 500));

            peer_queue(which < 5 ? caller : callee, mutated(messages[which], &seed));
            rig_settle();
        }
        rig_wait(300000);
    }
    CHECK(rig_counter("refused_bad_framing") > 0 && rig_counter("calls_answered") > 0);
    rig_finish();
}
