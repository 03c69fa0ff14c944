/* The `media` application's settings, and its reading of SDP and bencode. */
#include <stdlib.h>

#include "apps/media/bencode.h"
#include "apps/media/sdp.h"
#include "apps/media/settings.h"
#include "tests/unit/load.h"

#define SESSION "v=0\r\no=- 1 99 IN IP4 192.0.2.1\r\ns=-\r\nt=0 0\r\n"
#define AUDIO                                                                           \
    "m=audio 4000 RTP/AVP 96 97 18 8 63 101\r\na=rtpmap:96 opus/48000/2\r\n"            \
    "a=fmtp:96 useinbandfec=1\r\na=rtcp-fb:96 nack\r\na=rtcp-fb:* trr-int 5\r\n"        \
    "a=rtpmap:97 AMR-WB/16000\r\na=rtpmap:18 G729a/8000\r\na=rtpmap:63 red/48000/2\r\n" \
    "a=fmtp:63 96/96\r\na=rtpmap:101 telephone-event/8000\r\na=fmtp:101 96\r\na=ptime:20\r\n"
#define VIDEO                                                                           \
    "m=video 4002/2 UDP/TLS/RTP/SAVPF 96 97 98 99\r\nc=IN IP4 192.0.2.1\r\na=mid:v\r\n" \
    "a=rtpmap:96 VP8/90000\r\na=rtpmap:97 rtx/90000\r\na=fmtp:97 apt=96\r\n"            \
    "a=rtpmap:98 H264/90000\r\na=rtpmap:99 rtx/90000\r\na=fmtp:99 rtx-time=3;apt=98\r\n"
#define FAX "m=image 4004 udptl t38\r\na=T38FaxVersion:0\r\n"

static const char *load(struct configuration *configuration, const char *settings)
{
    return load_text(configuration, slice_of(text_format(
                                        "interfaces = ( { name = \"e\"; device = \"socket\"; "
                                        "addresses = [ \"127.0.0.1/8\" ]; } );"
                                        "applications = ( { name = \"m\"; type = \"media\"; %s } );"
                                        "router = { rules = { ALL = [ \"m\" ]; }; };",
                                        settings)));
}

static const char *errors_of(const char *settings)
{
    struct configuration configuration;
    const char *errors = load(&configuration, settings);

    configuration_free(&configuration);
    return errors;
}

static struct writer room(void)
{
    return writer_on(text_allocate(2000), 1999);
}

static const char *filtered(const char *policy, const char *sdp)
{
    struct configuration configuration;
    struct writer writer = room();

    CHECK_TEXT(load(&configuration, text_format("codecs = { %s };", policy)), "");
    const struct media_settings *settings = configuration.applications.items[0].settings;

    codecs_filter(&settings->codecs, slice_of(sdp), &writer);
    configuration_free(&configuration);
    return writer.start;
}

TEST(media_settings_are_checked)
{
    CHECK_TEXT(errors_of("engines = [ \"127.0.0.1\", \"[::1]:2223\", \"127.0.0.1:2224\" ];"), "");
    CHECK_HAS(errors_of(""), "set engines or codecs");
    CHECK_HAS(errors_of("engines = [ \"127.0.0.1\", \"127.0.0.1:2223\" ];"), "listed twice");
    CHECK_HAS(errors_of("engines = [ \"rtp.example.com:2223\" ];"), "is not a host's IP address");
    CHECK_HAS(errors_of("engines = [ \"127.0.0.1:0\" ];"), "is not a host's IP address");
    CHECK_HAS(errors_of("engines = [ \"127.0.0.1\" ]; callee_interface = \"in\";"), "or neither");
    CHECK_HAS(errors_of("codecs = { allow = [ \"opus/\" ]; };"), "is not a codec's name");
}

TEST(a_denied_codec_takes_its_attributes_and_its_dependants_with_it)
{
    CHECK_TEXT(filtered("deny = [ \"OPUS\", \"G729\", \"AMR-WB/8000\", \"H264\" ];",
                        SESSION AUDIO VIDEO FAX),
               SESSION
               "m=audio 4000 RTP/AVP 97 8 101\r\na=rtcp-fb:* trr-int 5\r\n"
               "a=rtpmap:97 AMR-WB/16000\r\na=rtpmap:101 telephone-event/8000\r\n"
               "a=fmtp:101 96\r\na=ptime:20\r\n"
               "m=video 4002/2 UDP/TLS/RTP/SAVPF 96 97\r\nc=IN IP4 192.0.2.1\r\na=mid:v\r\n"
               "a=rtpmap:96 VP8/90000\r\na=rtpmap:97 rtx/90000\r\na=fmtp:97 apt=96\r\n" FAX);
    CHECK_TEXT(filtered("deny = [ \"GSM\" ];", SESSION AUDIO VIDEO FAX), SESSION AUDIO VIDEO FAX);
}

TEST(an_allow_list_keeps_dtmf_and_closes_a_stream_that_it_empties)
{
    CHECK_TEXT(filtered("allow = [ \"PCMA/8000\" ];", SESSION AUDIO VIDEO FAX),
               SESSION "m=audio 4000 RTP/AVP 8 101\r\na=rtcp-fb:* trr-int 5\r\n"
                       "a=rtpmap:101 telephone-event/8000\r\na=fmtp:101 96\r\na=ptime:20\r\n"
                       "m=video 0 UDP/TLS/RTP/SAVPF 96\r\nc=IN IP4 192.0.2.1\r\na=mid:v\r\n"
                       "a=rtpmap:96 VP8/90000\r\n" FAX);
    CHECK_TEXT(filtered("allow = [ \"PCMA\" ]; deny = [ \"CN\" ];",
                        "v=0\nm=audio 1 RTP/AVP  0 8 13 77 x 999 \na=rtpmap:0 PCMU/8000"),
               "v=0\nm=audio 1 RTP/AVP 8 \n");
}

static const char *raised(const char *sdp, unsigned amount)
{
    struct writer writer = room();

    sdp_write_with_version_raised(&writer, slice_of(sdp), amount);
    return writer.start;
}

TEST(a_version_of_any_length_is_raised)
{
    CHECK_TEXT(raised(SESSION, 2), replaced(SESSION, "99", "101"));
    CHECK_TEXT(raised("o=a 1 18446744073709551615 IN", 25), "o=a 1 18446744073709551640 IN");
    CHECK_TEXT(raised("v=0\r\no=a\r\n", 1), "v=0\r\no=a\r\n");
}

TEST(bencode_is_read_past_nested_values_and_not_past_its_end)
{
    const struct slice reply = SLICE("d4:tagsd3:sdp2:noe1:lli-5e0:lee3:sdp3:v=0e");

    CHECK_SLICE(bencode_find_string(reply, "sdp"), "v=0");
    CHECK_SLICE(bencode_find_string(reply, "tags"), NULL);
    CHECK_SLICE(bencode_find_string(SLICE("d3:sdp99999999999:xe"), "sdp"), NULL);
    CHECK_SLICE(bencode_find_string(SLICE("d1:aie3:sdp1:xe"), "sdp"), NULL);
    for (size_t length = 0; length < reply.length - 1; length++)
        CHECK_SLICE(bencode_find_string(slice_head(reply, length), "sdp"), NULL);
}

/* Under the sanitizers, with a block of exactly the text's size. */
TEST(damaged_sdp_is_filtered_within_bounds_and_never_gains_a_stream)
{
    const struct slice whole = SLICE(SESSION AUDIO VIDEO FAX);
    struct codec allowed = {SLICE("PCMA"), 0};
    const struct codec_policy policy = {.allow = {&allowed, 1}};
    uint64_t seed = 1;

    for (unsigned round = 0; round < 3000; round++) {
        const size_t length = 1 + test_random(&seed, whole.length);
        char *text = memcpy(malloc(length), whole.data, length);
        const struct slice sdp = {text, length};
        char output[2][2000];
        struct writer thinned = writer_on(output[0], sizeof(output[0]));
        struct writer refusal = writer_on(output[1], sizeof(output[1]));

        for (unsigned i = test_random(&seed, 12); i > 0; i--)
            text[test_random(&seed, length)] = "\r\n m=/:09\xff"[test_random(&seed, 11)];
        codecs_filter(&policy, sdp, &thinned);
        sdp_write_refusal(&refusal, sdp);
        const size_t streams = sdp_count_streams(sdp);

        free(text);
        CHECK(writer_text(&thinned).length <= length);
        CHECK_EQUAL(sdp_count_streams(writer_text(&thinned)), streams);
        CHECK_EQUAL(sdp_count_open_streams(writer_text(&refusal)), 0);
    }
}
