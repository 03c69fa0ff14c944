/* The terms of composition that applications see too (JSR 289 §15.1.5 and §15.1.6). */
#pragma once

enum router_region {
    ROUTER_NEUTRAL,
    ROUTER_ORIGINATING,
    ROUTER_TERMINATING,
};

enum router_directive {
    ROUTER_NEW,      /* selection starts afresh */
    ROUTER_CONTINUE, /* it goes on after the application that sends the request */
    ROUTER_REVERSE,  /* likewise, but that application's subscriber has changed sides */
};
