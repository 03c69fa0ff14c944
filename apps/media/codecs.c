#include "apps/media/codecs.h"

#include "apps/media/sdp.h"

enum {
    PAYLOAD_TYPES = 128
};

/* What one stream says of a payload type. */
struct payload {
    bool is_allowed : 1;
    bool is_denied : 1;
    bool is_codec : 1;
    bool is_companion : 1;
    bool is_redundancy : 1;
};

/* RFC 3551 §6. */
static const char *const static_types[PAYLOAD_TYPES] = {
    [0] = "PCMU/8000",   [3] = "GSM/8000",    [4] = "G723/8000",   [5] = "DVI4/8000",
    [6] = "DVI4/16000",  [7] = "LPC/8000",    [8] = "PCMA/8000",   [9] = "G722/8000",
    [10] = "L16/44100",  [11] = "L16/44100",  [12] = "QCELP/8000", [13] = "CN/8000",
    [14] = "MPA/90000",  [15] = "G728/8000",  [16] = "DVI4/11025", [17] = "DVI4/22050",
    [18] = "G729/8000",  [25] = "CelB/90000", [26] = "JPEG/90000", [28] = "nv/90000",
    [31] = "H261/90000", [32] = "MPV/90000",  [33] = "MP2T/90000", [34] = "H263/90000",
};

/* They accompany a codec, and are no use without one. */
static const char *const companions[] = {"telephone-event", "CN",      "red",        "rtx",
                                         "ulpfec",          "flexfec", "flexfec-03", NULL};

/* Attributes whose value starts with a payload type. */
static const char *const payload_attributes[] = {
    "a=rtpmap:", "a=fmtp:", "a=rtcp-fb:", "a=imageattr:", NULL};

/* Leaves what follows the name and the rate, such as a number of channels. */
static struct codec take_codec(struct slice *text)
{
    struct codec codec = {.name = sip_take(text, SIP_CLASS_TOKEN)};

    if (sip_take_char(text, '/'))
        slice_to_number(sip_take(text, SIP_CLASS_DIGIT), UINT32_MAX, &codec.clock_rate);
    return codec;
}

static const char *parse_codec(const char *text, void *value)
{
    struct slice rest = slice_of(text);
    struct codec *codec = value;

    *codec = take_codec(&rest);
    if (codec->name.length == 0 || rest.length > 0 || (strchr(text, '/') && !codec->clock_rate))
        return "is not a codec's name with an optional clock rate; write one such as \"PCMA\" or "
               "\"AMR-WB/16000\"";
    return NULL;
}

static const struct setting_format codec_format = {"name[/rate]", sizeof(struct codec),
                                                   parse_codec};

const struct setting codec_policy_table[] = {
    {SETTING(struct codec_policy, allow, SETTING_PARSED), .format = &codec_format, .list = true,
     .help = "If given, all other codecs are removed. DTMF events, comfort noise and error "
             "correction need not be listed."},
    {SETTING(struct codec_policy, deny, SETTING_PARSED), .format = &codec_format, .list = true,
     .help = "Codecs that are removed, even if they are allowed."},
    {0},
};

static bool is_among(const struct codec *codecs, size_t count, struct codec codec)
{
    for (size_t i = 0; i < count; i++)
        if (slice_equal_nocase(codecs[i].name, codec.name) &&
            (!codecs[i].clock_rate || codecs[i].clock_rate == codec.clock_rate))
            return true;
    return false;
}

static bool is_companion(struct slice name)
{
    for (const char *const *companion = companions; *companion; companion++)
        if (slice_equal_nocase(name, slice_of(*companion)))
            return true;
    return false;
}

/* A type can get two names: its static one, and a spelling such as "G729a". Both count. */
static void note_name(const struct codec_policy *policy, struct payload *payload,
                      struct slice encoding)
{
    const struct codec codec = take_codec(&encoding);

    payload->is_allowed |= is_among(policy->allow.items, policy->allow.count, codec);
    payload->is_denied |= is_among(policy->deny.items, policy->deny.count, codec);
    payload->is_companion |= is_companion(codec.name);
    payload->is_codec |= !is_companion(codec.name);
    payload->is_redundancy |= slice_equal_nocase(codec.name, SLICE("red"));
}

static bool is_kept(const struct codec_policy *policy, struct payload payload)
{
    return !payload.is_denied && (policy->allow.count == 0 || payload.is_allowed ||
                                  (payload.is_companion && !payload.is_codec));
}

static bool take_type(struct slice *text, uint32_t *type)
{
    sip_take(text, SIP_CLASS_SPACE);
    return slice_to_number(sip_take(text, SIP_CLASS_DIGIT), PAYLOAD_TYPES - 1, type);
}

/* Leaves the rest of the value. */
static bool take_attribute(struct slice *line, const char *name, uint32_t *type)
{
    if (!slice_equal_nocase(slice_head(*line, strlen(name)), slice_of(name)))
        return false;
    *line = slice_after(*line, strlen(name));
    if (!take_type(line, type))
        return false;
    *line = sip_trim(*line);
    return true;
}

static void read_names(const struct codec_policy *policy, struct slice section,
                       struct slice formats, struct payload *payloads)
{
    uint32_t type;

    for (struct slice word; (word = sdp_take_word(&formats)).length > 0;)
        if (take_type(&word, &type) && static_types[type])
            note_name(policy, &payloads[type], slice_of(static_types[type]));
    while (section.length > 0) {
        struct slice line = sdp_take_line(&section);

        if (take_attribute(&line, "a=rtpmap:", &type))
            note_name(policy, &payloads[type], line);
    }
}

/* Redundancy (RFC 2198 §5) and retransmission (RFC 4588 §8.1) go with the types that they name. */
static void deny_dependants(const struct codec_policy *policy, struct slice section,
                            struct payload *payloads)
{
    while (section.length > 0) {
        struct slice line = sdp_take_line(&section);
        uint32_t type;
        uint32_t other;

        if (!take_attribute(&line, "a=fmtp:", &type) || !payloads[type].is_companion)
            continue;
        const char *associated = slice_search(line, SLICE("apt="));

        if (associated)
            line = slice_between(associated + strlen("apt="), slice_end(line));
        else if (!payloads[type].is_redundancy)
            continue;
        for (; take_type(&line, &other); sip_take_char(&line, '/'))
            payloads[type].is_denied |= !is_kept(policy, payloads[other]);
    }
}

static struct payload payload_of(const struct payload *payloads, struct slice format)
{
    uint32_t type;

    return take_type(&format, &type) ? payloads[type] : (struct payload){0};
}

static bool keeps_a_codec(const struct codec_policy *policy, struct slice formats,
                          const struct payload *payloads)
{
    for (struct slice word; (word = sdp_take_word(&formats)).length > 0;) {
        const struct payload payload = payload_of(payloads, word);

        if (is_kept(policy, payload) && !payload.is_companion)
            return true;
    }
    return false;
}

static bool loses_a_format(const struct codec_policy *policy, struct slice formats,
                           const struct payload *payloads)
{
    for (struct slice word; (word = sdp_take_word(&formats)).length > 0;)
        if (!is_kept(policy, payload_of(payloads, word)))
            return true;
    return false;
}

static bool describes_removed(const struct codec_policy *policy, struct slice line,
                              const struct payload *payloads)
{
    uint32_t type;

    for (const char *const *name = payload_attributes; *name; name++) {
        struct slice rest = line;

        if (take_attribute(&rest, *name, &type))
            return !is_kept(policy, payloads[type]);
    }
    return false;
}

/* The grammar wants a format even of a closed stream, and a dynamic one wants its rtpmap. */
static void write_closed(struct writer *writer, struct slice section, struct sdp_stream stream)
{
    const struct slice first = sdp_take_word(&stream.formats);
    const struct slice media_line = sdp_take_line(&section);
    struct slice digits = first;
    uint32_t kept = PAYLOAD_TYPES;
    uint32_t type;

    take_type(&digits, &kept);
    writer_put(writer, slice_between(media_line.data, stream.port.data));
    writer_put_char(writer, '0');
    writer_put(writer, slice_between(slice_end(stream.port), slice_end(first)));
    writer_put(writer, slice_between(slice_end(stream.formats), slice_end(media_line)));
    while (section.length > 0) {
        const struct slice line = sdp_take_line(&section);
        struct slice rest = line;

        if (slice_starts_with(line, SLICE("c=")) || slice_starts_with(line, SLICE("a=mid:")) ||
            (take_attribute(&rest, "a=rtpmap:", &type) && type == kept))
            writer_put(writer, line);
    }
}

static void write_thinned(const struct codec_policy *policy, struct writer *writer,
                          struct slice section, struct sdp_stream stream,
                          const struct payload *payloads)
{
    const struct slice media_line = sdp_take_line(&section);

    writer_put(writer, slice_between(media_line.data, slice_end(stream.protocol)));
    for (struct slice word; (word = sdp_take_word(&stream.formats)).length > 0;) {
        if (is_kept(policy, payload_of(payloads, word))) {
            writer_put_char(writer, ' ');
            writer_put(writer, word);
        }
    }
    writer_put(writer, slice_between(slice_end(stream.formats), slice_end(media_line)));
    while (section.length > 0) {
        const struct slice line = sdp_take_line(&section);

        if (!describes_removed(policy, line, payloads))
            writer_put(writer, line);
    }
}

static bool carries_rtp(struct slice protocol)
{
    for (; protocol.length > 0; protocol = slice_after(protocol, 1))
        if (slice_equal_nocase(slice_head(protocol, strlen("RTP/")), SLICE("RTP/")))
            return true;
    return false;
}

static void filter_section(const struct codec_policy *policy, struct slice section,
                           struct writer *writer)
{
    struct payload payloads[PAYLOAD_TYPES] = {0};
    struct sdp_stream stream;

    if (!sdp_read_stream(section, &stream) || !carries_rtp(stream.protocol)) {
        writer_put(writer, section);
        return;
    }
    read_names(policy, section, stream.formats, payloads);
    /* Twice, for the retransmission of redundancy. */
    deny_dependants(policy, section, payloads);
    deny_dependants(policy, section, payloads);
    if (!loses_a_format(policy, stream.formats, payloads))
        writer_put(writer, section);
    else if (keeps_a_codec(policy, stream.formats, payloads))
        write_thinned(policy, writer, section, stream, payloads);
    else
        write_closed(writer, section, stream);
}

void codecs_filter(const struct codec_policy *policy, struct slice sdp, struct writer *filtered)
{
    while (sdp.length > 0)
        filter_section(policy, sdp_take_section(&sdp), filtered);
}
