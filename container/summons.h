/*
 * The control lcore calling an application, on a worker, for something other than a message. These
 * return -EAGAIN while that worker's mailbox is full.
 */
#pragma once

#include "container/container.h"

int summons_start(const struct sip_node *node, const struct application *application);

int summons_schedule(const struct sip_node *node, const struct application *application,
                     struct slice key, struct slice data);
