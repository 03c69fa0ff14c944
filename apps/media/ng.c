#include "apps/media/ng.h"

#include "apps/media/bencode.h"

/*
 * The engine knows every fork by one tag. All forks were offered the same ports, so they could not
 * be relayed side by side anyway, and it is for the application to say whose turn it is.
 */
static const char *const tags[] = {[SIDE_CALLER] = "caller", [SIDE_CALLEE] = "callee"};

static void write_direction(struct writer *writer, const struct media_settings *settings,
                            enum side offerer)
{
    const char *const names[] = {
        [SIDE_CALLER] = settings->caller_interface, [SIDE_CALLEE] = settings->callee_interface};

    writer_put(writer, SLICE("9:directionl"));
    bencode_put_string(writer, slice_of(names[offerer]));
    bencode_put_string(writer, slice_of(names[other_side(offerer)]));
    writer_put_char(writer, 'e');
}

/* A part of a body often lacks its last line end, and the engine would append to that line. */
static void write_sdp(struct writer *writer, struct slice sdp)
{
    const struct slice ending = slice_end(sdp)[-1] == '\n' ? SLICE("") : SLICE("\r\n");

    writer_put(writer, SLICE("3:sdp"));
    writer_put_number(writer, sdp.length + ending.length);
    writer_put_char(writer, ':');
    writer_put(writer, sdp);
    writer_put(writer, ending);
}

void ng_write_description(struct writer *writer, const struct media_settings *settings,
                          const struct ng_description *description)
{
    writer_put_char(writer, 'd');
    bencode_put_entry(writer, "call-id", description->call_id);
    bencode_put_entry(writer, "command", description->is_answer ? SLICE("answer") : SLICE("offer"));
    if (settings->caller_interface && !description->is_answer)
        write_direction(writer, settings, description->offerer);

    /* The engine then keeps its ports when an end moves, so an older description can come back. */
    writer_put(writer, SLICE("5:flagsl13:port-latching"));
    for (size_t i = 0; i < settings->flags.count; i++)
        bencode_put_string(writer, slice_of(settings->flags.items[i]));
    writer_put_char(writer, 'e');
    bencode_put_entry(writer, "from-tag", slice_of(tags[description->offerer]));
    writer_put(writer, SLICE("7:replacel6:origin18:session-connectione"));
    write_sdp(writer, description->sdp);
    bencode_put_entry(writer, "to-tag", slice_of(tags[other_side(description->offerer)]));
    writer_put_char(writer, 'e');
}

void ng_write_delete(struct writer *writer, struct slice call_id)
{
    writer_put_char(writer, 'd');
    bencode_put_entry(writer, "call-id", call_id);
    writer_put(writer, SLICE("7:command6:delete12:delete-delayi0ee"));
}

void ng_write_ping(struct writer *writer)
{
    writer_put(writer, SLICE("d7:command4:pinge"));
}

struct ng_reply ng_read_reply(struct slice text)
{
    const struct slice result = bencode_find_string(text, "result");

    if (slice_equal(result, SLICE("ok")) || slice_equal(result, SLICE("pong")))
        return (struct ng_reply){NG_OK, .sdp = bencode_find_string(text, "sdp")};
    if (!result.data)
        return (struct ng_reply){NG_ERROR, .reason = SLICE("its reply is malformed")};
    const struct slice reason = bencode_find_string(text, "error-reason");

    /* "Failed to parse SDP", "Incomplete SDP specification". The result may be "load limit". */
    return (struct ng_reply){reason.data && slice_search(reason, SLICE("SDP")) ? NG_BAD_SDP
                                                                               : NG_ERROR,
                             .reason = reason.data ? reason : result};
}
