/* Every way in which SIP is refused or dropped: its status code, its counter and its text. */
#pragma once

#define SIP_REASONS(X)                                                                             \
    X(BAD_FRAMING, 400, "refused_bad_framing", "Lines must end in CRLF, headers in an empty line") \
    X(BAD_START_LINE, 400, "refused_bad_start_line", "The start line is malformed")                \
    X(BAD_REQUEST_URI, 400, "refused_bad_request_uri", "The Request-URI is malformed")             \
    X(BAD_HEADER_LINE, 400, "refused_bad_header_line", "A header line has no name or no colon")    \
    X(MISSING_HEADER, 400, "refused_missing_header", "Via, From, To, Call-ID or CSeq is missing")  \
    X(REPEATED_HEADER, 400, "refused_repeated_header", "A header with one value is repeated")      \
    X(BAD_VIA, 400, "refused_bad_via", "The top Via is malformed")                                 \
    X(BAD_PARTY, 400, "refused_bad_party", "From or To is malformed")                              \
    X(BAD_CALL_ID, 400, "refused_bad_call_id", "Call-ID is malformed")                             \
    X(BAD_CSEQ, 400, "refused_bad_cseq", "CSeq is malformed or names another method")              \
    X(BAD_LENGTH, 400, "refused_bad_length", "Content-Length is malformed, missing or too great")  \
    X(BAD_MAX_FORWARDS, 400, "refused_bad_max_forwards", "Max-Forwards is not 0 to 255")           \
    X(BAD_ROUTE, 400, "refused_bad_route", "Route is malformed")                                   \
    X(UNTRUSTED, 403, "refused_untrusted", "The source is not trusted")                            \
    X(WRONG_USER, 403, "refused_wrong_user", "The credentials belong to another user")             \
    X(LOCKED_OUT, 403, "refused_locked_out", "Too many wrong passwords; try again later")          \
    X(NO_ROLE, 403, "refused_no_role", "The user may not use this service")                        \
    X(INSECURE, 403, "refused_insecure", "This service needs TLS")                                 \
    X(FORGED_ROUTE, 403, "refused_forged_route", "The Route was not issued for this dialog")       \
    X(WRONG_TARGET, 403, "refused_wrong_target", "This source may not send to that destination")   \
    X(NO_TARGET, 404, "refused_no_target", "No application serves this address")                   \
    X(TIMEOUT, 408, "refused_timeout", "The next hop gave no final response in time")              \
    X(BAD_SCHEME, 416, "refused_bad_scheme", "The URI scheme is not supported")                    \
    X(BAD_EXTENSION, 420, "refused_bad_extension", "A required extension is not supported")        \
    X(UNANSWERED, 408, "refused_unanswered", "An application gave no final response in time")      \
    X(INTERVAL_TOO_SMALL, 422, "refused_interval_too_small", "The session interval is too small")  \
    X(FLOW_FAILED, 430, "refused_flow_failed", "The flow to the user agent has gone")              \
    X(NO_BRANCH, 480, "refused_no_branch", "No target was left to try")                            \
    X(NO_TRANSACTION, 481, "refused_no_transaction", "The CANCEL matches no transaction")          \
    X(NO_DIALOG, 481, "refused_no_dialog", "The dialog has ended")                                 \
    X(NO_PROVISIONAL, 481, "refused_no_provisional", "The PRACK matches no response")              \
    X(LOOP, 482, "refused_loop", "The request has looped")                                         \
    X(TOO_MANY_HOPS, 483, "refused_too_many_hops", "Max-Forwards has reached 0")                   \
    X(CANCELLED, 487, "refused_cancelled", "The request was cancelled")                            \
    X(GLARE, 491, "refused_glare", "A request or an offer in the other direction is pending")      \
    X(OVERLAP, 500, "refused_overlap", "An earlier request or offer is still pending")             \
    X(OUT_OF_ORDER, 500, "refused_out_of_order", "CSeq is lower than the dialog's last")           \
    X(APPLICATION_FAILED, 500, "refused_application_failed", "An application failed")              \
    X(UNREACHABLE, 500, "refused_unreachable", "The next hop cannot be reached")                   \
    X(UNRESOLVED, 500, "refused_unresolved", "The next hop has no address or no known transport")  \
    X(UNCONNECTED, 500, "refused_unconnected",                                                     \
      "A connection to the next hop did not open in time")                                         \
    X(CONGESTED, 500, "refused_congested", "The connection to the next hop is congested")          \
    X(UNAVAILABLE, 500, "refused_unavailable", "The next hop answered 503")                        \
    X(UNKNOWN_METHOD, 501, "refused_unknown_method", "An unknown method differs from its CSeq")    \
    X(BAD_GATEWAY, 502, "refused_bad_gateway", "The next hop's response has lost its Via")         \
    X(OVERLOAD, 503, "refused_overload", "The node is at its capacity")                            \
    X(QUEUE_DELAY, 503, "refused_queue_delay", "The node is too busy")                             \
    X(DRAINING, 503, "refused_draining", "The node is shutting down")                              \
    X(TRUNK_FULL, 503, "refused_trunk_full", "The incoming trunk is at a limit")                   \
    X(TRUNK_DRAINING, 503, "refused_trunk_draining", "The incoming trunk is being drained")        \
    X(RECORDS_FULL, 503, "refused_records_full", "There is no room for more call records")         \
    X(NO_PRACK, 504, "refused_no_prack", "A reliable response was never acknowledged")             \
    X(NO_DNS, 504, "refused_no_dns", "DNS gave no answer about the next hop")                      \
    X(NO_SERVER, 504, "refused_no_server", "Every server of the next hop has failed")              \
    X(BAD_VERSION, 505, "refused_bad_version", "The SIP version is not 2.0")                       \
    X(TOO_LARGE, 513, "refused_too_large", "The message has too many bytes or header lines")       \
    X(NOT_SIP, 0, "drop_not_sip", "A datagram that is not SIP, or a request with no Via")          \
    X(BAD_RESPONSE, 0, "drop_bad_response", "A malformed response")                                \
    X(STRAY_RESPONSE, 0, "drop_stray_response", "A response that matches no transaction")          \
    X(STRAY_ACK, 0, "drop_stray_ack", "An ACK that is malformed, refused or cannot be routed")     \
    X(UNFORWARDED, 0, "drop_unforwarded_response", "A response that RFC 4320 keeps back")          \
    X(NO_MEMORY, 0, "drop_no_memory", "No memory to handle a message or track a dialog")           \
    X(HAND_OFF_FULL, 0, "drop_hand_off_full", "The mailbox of the call's worker was full")

enum sip_reason {
    SIP_REASON_NONE,
#define X(id, status, counter, text) SIP_REASON_##id,
    SIP_REASONS(X)
#undef X
    SIP_REASON_COUNT
};

struct sip_reason_entry {
    unsigned status; /* 0 for a drop */
    const char *counter;
    const char *text;
};

extern const struct sip_reason_entry sip_reasons[SIP_REASON_COUNT];
