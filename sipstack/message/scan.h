/*
 * The scan: where each header of a message lies, and which header it is. No value is parsed.
 * The result holds offsets only, so it stays true for a copy of the text on another core.
 */
#pragma once

#include "sipstack/message/header.h"
#include "sipstack/message/lines.h"
#include "sipstack/reason.h"

/* Each begins where the one before it, or the start line, ends. */
struct sip_scan_header {
    uint16_t length; /* with its CRLF */
    uint16_t value;  /* an offset in the line, past any white space */
    uint16_t value_length;
    uint8_t id; /* enum sip_header */
};

struct sip_scan {
    enum sip_reason fault;
    uint16_t start_line_end; /* 0 if there is not one whole line */
    uint16_t headers_end;
    uint16_t body;
    uint16_t count;
    struct sip_scan_header headers[SIP_MAX_HEADERS];
};

/* A faulty message is still scanned as far as it can be, so that it can be answered. */
void sip_scan(struct slice text, struct sip_scan *scan);

/* The value of the first such header, or SLICE_NONE. */
struct slice sip_scan_find(struct slice text, const struct sip_scan *scan, enum sip_header header);

/* The bytes of the struct that are in use. */
static inline size_t sip_scan_size(const struct sip_scan *scan)
{
    return offsetof(struct sip_scan, headers) + scan->count * sizeof(*scan->headers);
}
