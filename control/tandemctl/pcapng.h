/*
 * Trace records as a pcapng file. Each message is one UDP datagram in an Ethernet frame, whatever
 * carried it, so that TLS is in clear and no tool has a stream to reassemble. A comment on the
 * packet names the real transport.
 */
#pragma once

#include <stdio.h>

#include <jansson.h>

void pcapng_begin(FILE *out);

/* It passes over a record that is not a message. */
void pcapng_write(FILE *out, const json_t *record);
