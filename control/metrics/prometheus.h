/* The node's metrics, in Prometheus's text format. */
#pragma once

#include <stdio.h>

struct node;

void prometheus_write(const struct node *node, FILE *out);
