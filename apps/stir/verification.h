/*
 * The steps of RFC 8224 §6.2 for one request, as a task: the service reads the tokens and finds
 * their credentials, and a computing thread checks the signatures.
 */
#pragma once

#include "apps/stir/date.h"
#include "apps/stir/passport.h"
#include "apps/stir/repository.h"

enum {
    VERIFICATION_MAX_CANDIDATES = 4 /* bounds the fetches and signatures that one request costs */
};

struct candidate {
    struct repository_query query; /* first, so that a query is its candidate */
    struct verification *verification;
    struct slice value; /* of Identity; in the verification's `text` */
    enum verdict verdict;
    struct passport passport;
    struct credential *credential;
};

struct verification {
    struct parties parties;
    char date[DATE_SIZE];
    int64_t now;
    uint32_t freshness_s;
    size_t count;
    struct candidate candidates[VERIFICATION_MAX_CANDIDATES];

    struct task *task;
    size_t awaited;
    char text[];
};

/* The task's `serve`, for a service whose state is a repository, and its `compute`. */
void verification_serve(struct service *service, struct task *task);
void verification_compute(const void *settings, void *data);

/* Afterwards: the candidate that decides. */
const struct candidate *verification_outcome(const struct verification *verification);
