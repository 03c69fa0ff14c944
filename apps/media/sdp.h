/* Reading a session description (RFC 8866) line by line. What is not changed stays byte for byte.
 */
#pragma once

#include "container/app.h"

enum {
    SDP_LONGEST = 65535
};

/* The words of an m= line. */
struct sdp_stream {
    struct slice media;
    struct slice port; /* with any "/count" */
    struct slice protocol;
    struct slice formats;
};

/* Removes a line, and returns it with its end. */
struct slice sdp_take_line(struct slice *text);

/* Removes the lines before the next m= line but the first: the session's, or one stream's. */
struct slice sdp_take_section(struct slice *text);

/* Removes a word and the white space before it. Empty at the end. */
struct slice sdp_take_word(struct slice *text);

/* False unless the section starts with an m= line. */
bool sdp_read_stream(struct slice section, struct sdp_stream *stream);

/* False for what is plainly something else, such as a compressed description. */
bool sdp_is_readable(struct slice sdp);

size_t sdp_count_streams(struct slice sdp);

/* Those whose port is not 0. */
size_t sdp_count_open_streams(struct slice sdp);

/* The same streams, each refused (RFC 3264 §6), and no address. */
void sdp_write_refusal(struct writer *writer, struct slice sdp);

/* A copy whose origin line has a version that is higher by `amount`. */
void sdp_write_with_version_raised(struct writer *writer, struct slice sdp, unsigned amount);
