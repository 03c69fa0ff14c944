/*
 * The first pass over a message: where its lines end. It reads every byte of the headers, so it
 * comes in a vector form for each instruction set and a scalar twin, which give equal results.
 */
#pragma once

#include "dataplane/runtime/slice.h"

enum {
    SIP_MAX_MESSAGE = UINT16_MAX,
    SIP_MAX_HEADERS = 256,
};

enum sip_lines_fault {
    SIP_LINES_OK,
    SIP_LINES_BARE,         /* a CR or an LF without the other */
    SIP_LINES_UNTERMINATED, /* no empty line */
    SIP_LINES_TOO_MANY,
};

struct sip_lines {
    enum sip_lines_fault fault;
    uint16_t body;  /* the offset after the empty line, if there is one */
    uint16_t count; /* the start line and the headers; a folded header is one line */
    uint16_t ends[1 + SIP_MAX_HEADERS]; /* the offset after each */
};

struct sip_line_finder {
    const char *name;
    bool (*is_supported)(void);
    /* The text has at most SIP_MAX_MESSAGE bytes. Nothing beyond it is read. */
    void (*find)(struct slice text, struct sip_lines *lines);
};

/* The fastest first and the scalar one last, then an empty entry. */
extern const struct sip_line_finder sip_line_finders[];

/* The fastest that this CPU runs. */
const struct sip_line_finder *sip_line_finder(void);
