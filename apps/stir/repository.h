/* Signers' credentials by URL: fetched once for all who ask, judged, and kept. For the service. */
#pragma once

#include "apps/stir/credential.h"
#include "apps/stir/verdict.h"

enum {
    REPOSITORY_LONGEST_FETCH_MS = 10 * 1000
};

struct repository_settings {
    const char *authorities;
    bool require_tn_auth_list;
    const char *https_authorities;
    SETTING_LIST(struct ip_prefix) allowed_networks;
    uint32_t fetch_timeout_ms;
    uint32_t fetch_limit_kb;
    uint32_t max_fetches;
    uint32_t cache_entries;
    uint32_t cache_s;
    uint32_t failure_cache_s;
    X509_STORE *store; /* of `authorities` */
};

struct repository_query {
    /* With VERDICT_PASSED it is given a reference to the credential, and otherwise NULL. */
    void (*answer)(struct repository_query *query, enum verdict verdict,
                   struct credential *credential);
    STAILQ_ENTRY(repository_query) link;
};

struct repository_shelf {
    TAILQ_HEAD(, repository_entry) entries; /* the last used is last */
    size_t count;
};

struct repository {
    struct service *service;
    const struct repository_settings *settings;
    void *by_url; /* a tree, which no choice of URLs can unbalance */
    /* Apart, so that no number of bad URLs can push out a good one. */
    struct repository_shelf good;
    struct repository_shelf bad;
    struct repository_shelf awaited;
    size_t fetch_count;
    uint64_t quiet_until_ms;
};

/* Reads the files that the settings name, and reports what is wrong with them. */
void repository_check(struct settings_file *file, struct repository_settings *settings);

void repository_open(struct repository *repository, struct service *service,
                     const struct repository_settings *settings);

/* Answers the queries that wait with VERDICT_UNCHECKED. */
void repository_close(struct repository *repository);

/* Answers once, at once or later. `now` is the wall clock's, for judging what is fetched. */
void repository_find(struct repository *repository, struct slice url, int64_t now,
                     struct repository_query *query);
