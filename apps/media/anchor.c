#include "apps/media/anchor.h"

#include "apps/media/engines.h"
#include "apps/media/sdp.h"

enum {
    LONGEST_SIP_CALL_ID = 128,
    SUFFIX_DIGITS = 12,
    GROWTH_A_STREAM = 3072, /* room for ICE candidates, a fingerprint and a key of every suite */
};

static void advance(struct app_session *session);

static struct description *last_of(struct pair pair)
{
    return pair.answer ?: pair.offer;
}

/* The suffix tells apart the branches of a fork upstream, and the turns of a spiral. */
int anchor_open(struct app_session *session, struct slice sip_call_id)
{
    struct anchor *anchor = app_state(session);
    const struct slice start = slice_head(sip_call_id, LONGEST_SIP_CALL_ID);
    const size_t length = start.length + strlen("-") + SUFFIX_DIGITS;
    char *text = app_allocate(session, length);

    if (!text)
        return -ENOMEM;
    struct writer writer = writer_on(text, length);

    writer_put(&writer, start);
    writer_put_char(&writer, '-');
    writer_put_hex(&writer, app_random(session), SUFFIX_DIGITS);
    anchor->call_id = writer_text(&writer);
    return 0;
}

/* False if none is left. The call's own engine is tried even while down, if no other is up. */
static bool choose_engine(struct app_session *session, struct description *offer)
{
    struct anchor *anchor = app_state(session);
    const uint32_t home = anchor->home ? 1U << (anchor->home - 1) & ~anchor->engines_tried : 0;
    uint32_t choices = engines_up(app_settings(session)) & ~anchor->engines_tried;

    if (choices & home || !choices)
        choices = home;
    if (!choices)
        return false;
    for (unsigned skipped = app_random(session) % __builtin_popcount(choices); skipped > 0;
         skipped--)
        choices &= choices - 1;
    offer->engine = __builtin_ctz(choices);
    anchor->engines_tried |= 1U << offer->engine;
    return true;
}

/* An end ignores new addresses unless the version rises, and the other end knows of no change. */
static void take_rewritten(struct app_session *session, struct description *description,
                           struct slice sdp)
{
    struct anchor *anchor = app_state(session);
    char text[SDP_LONGEST];
    struct writer writer = writer_on(text, sizeof(text));

    if (description == anchor->urgent.offer && anchor->home &&
        description->engine != anchor->home - 1U) {
        anchor->moves++;
        app_count(session, MEDIA_COUNT_CALLS_MOVED, 1);
    }
    anchor->has_relayed = true;
    sdp_write_with_version_raised(&writer, sdp, anchor->moves);
    description_set_rewritten(session, description, writer_text(&writer));
}

static void take_failure(struct app_session *session, struct description *description,
                         enum ng_result result)
{
    struct anchor *anchor = app_state(session);
    /* An engine that turns down a new offer still relays the call, so that stays. */
    const bool is_at_home = anchor->home && description->engine == anchor->home - 1U;
    const bool may_try_another = result == NG_SILENCE || (result == NG_ERROR && !is_at_home);

    if (description == anchor->urgent.offer && may_try_another &&
        choose_engine(session, description))
        pair_assign(session, &anchor->loaded, (struct pair){0});
    else
        description->error = result == NG_BAD_SDP ? -EBADMSG : -EHOSTDOWN;
}

/* `order` is NULL if the service has kept it too long. What is only sent again needs no reply. */
static int on_reply(struct app_session *session, struct sip_request *request, void *data)
{
    struct anchor *anchor = app_state(session);
    const struct engine_order *order = data;

    (void)request;
    if (anchor->sent->error == -EINPROGRESS && order && order->result == NG_OK)
        take_rewritten(session, anchor->sent, (struct slice){order->text, order->length});
    else if (anchor->sent->error == -EINPROGRESS)
        take_failure(session, anchor->sent, order ? order->result : NG_SILENCE);
    description_assign(session, &anchor->sent, NULL);
    advance(session);
    return 0;
}

static int on_timeout(struct app_session *session, struct sip_request *request)
{
    return on_reply(session, request, NULL);
}

static int order(struct app_session *session, const struct task_type *type, unsigned engine,
                 const struct writer *command, size_t reply_room)
{
    const struct slice text = writer_text(command);
    const size_t room = reply_room > text.length ? reply_room : text.length;
    struct engine_order *made;
    void *data;
    int error =
        command->overflow ? -EBADMSG : task_start(session, NULL, type, sizeof(*made) + room, &data);

    if (error)
        return error;
    made = data;
    *made = (struct engine_order){.engine = engine, .room = room, .length = text.length};
    slice_copy(made->text, text);
    return 0;
}

static int send_last(struct app_session *session, struct pair pair)
{
    static const struct task_type type = {
        .serve = engines_serve_description, .done = on_reply, .on_timeout = on_timeout};
    struct anchor *anchor = app_state(session);
    const struct slice sdp = last_of(pair)->original;
    const size_t room = sdp.length + sdp_count_streams(sdp) * GROWTH_A_STREAM;
    char text[NG_LONGEST];
    struct writer command = writer_on(text, sizeof(text));

    ng_write_description(
        &command, app_settings(session),
        &(struct ng_description){anchor->call_id, pair.offer->author, pair.answer, sdp});
    const int error =
        order(session, &type, pair.offer->engine, &command, room < NG_LONGEST ? room : NG_LONGEST);

    if (error)
        return error == -EBADMSG ? error : -ENOMEM;
    if (!anchor->engines_used)
        app_count(session, MEDIA_COUNT_CALLS_ACTIVE, 1);
    anchor->engines_used |= 1U << pair.offer->engine;
    pair_assign(session, &anchor->loaded, pair);
    description_assign(session, &anchor->sent, last_of(pair));
    return 0;
}

/* Sends the next command that the pair needs, if any. */
static int load(struct app_session *session, struct pair pair)
{
    const struct pair loaded = ((struct anchor *)app_state(session))->loaded;

    /* An answer narrows the codecs of the offer, so another answer needs the offer anew. */
    if (pair.offer != loaded.offer ||
        (pair.answer && loaded.answer && pair.answer != loaded.answer))
        return send_last(session, (struct pair){pair.offer, NULL});
    return pair.answer && !loaded.answer ? send_last(session, pair) : 0;
}

static void send_deletes(struct app_session *session)
{
    static const struct task_type type = {.serve = engines_serve_delete, .is_clean_up = true};
    struct anchor *anchor = app_state(session);
    char text[2 * LONGEST_SIP_CALL_ID];
    struct writer command = writer_on(text, sizeof(text));

    ng_write_delete(&command, anchor->call_id);
    while (anchor->engines_used &&
           order(session, &type, __builtin_ctz(anchor->engines_used), &command, 0) == 0) {
        anchor->engines_used &= anchor->engines_used - 1;
        if (!anchor->engines_used)
            app_count(session, MEDIA_COUNT_CALLS_ACTIVE, -1);
    }
}

/* Returns true while it is still waited for. */
static bool advance_urgent(struct app_session *session)
{
    struct anchor *anchor = app_state(session);
    struct description *awaited = last_of(anchor->urgent);

    if (awaited->error == -EINPROGRESS) {
        const int error = anchor->is_closed ? -EHOSTDOWN : load(session, anchor->urgent);

        if (!error)
            return true;
        awaited->error = error;
    }
    pair_assign(session, &anchor->urgent, (struct pair){0});
    app_release_held(session);
    return false;
}

static void advance(struct app_session *session)
{
    struct anchor *anchor = app_state(session);
    const struct pair wanted = anchor->wanted;

    if (anchor->sent || (anchor->urgent.offer && advance_urgent(session)))
        return;
    if (anchor->is_closed)
        send_deletes(session);
    else if (wanted.offer && !wanted.offer->error && !last_of(wanted)->error)
        load(session, wanted);
}

void anchor_rewrite(struct app_session *session, struct pair pair)
{
    struct anchor *anchor = app_state(session);

    if (last_of(anchor->urgent) == last_of(pair))
        return;
    if (!pair.answer) {
        const struct description *standing = anchor->wanted.offer;

        anchor->home = standing && !standing->error ? standing->engine + 1 : 0;
        anchor->engines_tried = 0;
    }
    if (pair.answer ? pair.offer->error : !choose_engine(session, pair.offer)) {
        last_of(pair)->error = -EHOSTDOWN;
        return;
    }
    pair_assign(session, &anchor->urgent, pair);
    advance(session);
}

void anchor_follow(struct app_session *session, struct pair pair)
{
    pair_assign(session, &((struct anchor *)app_state(session))->wanted, pair);
    advance(session);
}

void anchor_close(struct app_session *session)
{
    struct anchor *anchor = app_state(session);

    anchor->is_closed = true;
    pair_assign(session, &anchor->loaded, (struct pair){0});
    anchor_follow(session, (struct pair){0});
}

void anchor_free(struct app_session *session)
{
    struct anchor *anchor = app_state(session);

    description_assign(session, &anchor->sent, NULL);
    anchor_close(session);
    if (anchor->engines_used) {
        app_count(session, MEDIA_COUNT_DELETES_DROPPED, __builtin_popcount(anchor->engines_used));
        app_count(session, MEDIA_COUNT_CALLS_ACTIVE, -1);
    }
    app_free(session, (char *)anchor->call_id.data);
}
