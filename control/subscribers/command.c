#include "control/subscribers/command.h"

#include "control/flow_text.h"
#include "control/reply.h"
#include "control/subscribers/features.h"
#include "control/subscribers/row.h"

enum {
    ACCOUNTS_A_PAGE = 1000,
    MOST_ROWS = 10000,
};

static json_t *describe_secret(const struct profile *profile, enum sip_digest_algorithm algorithm)
{
    const uint8_t *secret = profile_secret(profile, algorithm);
    char text[2 * SIP_DIGEST_MAX_BYTES];
    struct writer writer = writer_on(text, sizeof(text));

    if (!secret)
        return json_null();
    writer_put_hex_bytes(&writer, secret, sip_digest_size(algorithm));
    return reply_text(writer_text(&writer));
}

static json_t *describe_subscriber(const struct profile *profile, bool with_credentials)
{
    json_t *roles = json_array();

    for (struct slice list = slice_of(profile_roles(profile)); list.length > 0;)
        json_array_append_new(roles, reply_text(feature_take_item(&list)));
    json_t *subscriber = json_pack("{sososo}", "address", reply_text(profile_address(profile)),
                                   "roles", roles, "features", features_of(profile));

    if (with_credentials) {
        json_object_set_new(subscriber, "md5", describe_secret(profile, SIP_DIGEST_MD5));
        json_object_set_new(subscriber, "sha256", describe_secret(profile, SIP_DIGEST_SHA256));
    }
    return subscriber;
}

static json_t *describe_flow(const struct network *network, const struct binding *binding)
{
    return binding->way == BINDING_BY_CONTACT ? json_null()
                                              : flow_describe(network, &binding->flow);
}

/* What a walk through the directory gathers. */
struct listing {
    const struct node *node;
    bool with_credentials;
    size_t accounts;
    json_t *items;
};

static void list_bindings(void *context, const struct account *account)
{
    struct listing *listing = context;
    const uint32_t now = node_time(listing->node);

    listing->accounts++;
    for (size_t i = 0; i < account->binding_count; i++) {
        const struct binding *binding = &account_bindings(account)[i];
        struct slice instance = binding_instance(binding);

        if (binding->expires_at <= now)
            continue;
        if (instance.length >= 2 && *instance.data == '"')
            instance = (struct slice){instance.data + 1, instance.length - 2};
        json_array_append_new(
            listing->items,
            json_pack("{sososIsfsosbsosososo}", "address", reply_text(account_address(account)),
                      "contact", reply_text(binding->contact), "expires",
                      (json_int_t)(binding->expires_at - now), "q",
                      (double)binding->q / BINDING_BEST_Q, "flow",
                      describe_flow(listing->node->sip.network, binding), "only_flow",
                      binding->way == BINDING_BY_FLOW, "path", reply_text(binding->path),
                      "instance", reply_text(instance), "reg_id",
                      binding->reg_id ? json_integer(binding->reg_id) : json_null(), "agent",
                      reply_text(binding->agent)));
    }
}

static void list_subscriber(void *context, const struct account *account)
{
    struct listing *listing = context;

    listing->accounts++;
    if (account->profile)
        json_array_append_new(listing->items,
                              describe_subscriber(account->profile, listing->with_credentials));
}

static json_t *list_page(const struct node *node, const json_t *request, const char *name,
                         void (*visit)(void *, const struct account *))
{
    json_int_t part = json_integer_value(json_object_get(request, "cursor"));

    if (part < 0 || part >= ACCOUNT_PARTS)
        return reply_error("the cursor must be 0, or one that the node has given");
    struct listing listing = {node, json_is_true(json_object_get(request, "credentials")), 0,
                              json_array()};

    while (part < ACCOUNT_PARTS && listing.accounts < ACCOUNTS_A_PAGE)
        account_table_visit(node->directory.table, part++, visit, &listing);
    return reply_result(json_pack("{soso}", name, listing.items, "cursor",
                                  part < ACCOUNT_PARTS ? json_integer(part) : json_null()));
}

static json_t *bindings_of(const struct node *node, const struct aor *aor)
{
    const struct account *account = directory_find(&node->directory, aor_text(aor));
    struct listing listing = {node, .items = json_array()};

    if (account)
        list_bindings(&listing, account);
    return listing.items;
}

static const char *address_in(const json_t *object)
{
    return json_string_value(json_object_get(object, "address"));
}

json_t *registrations_command_run(struct node *node, struct command_caller *caller __rte_unused,
                                  json_t *request)
{
    struct row_problem problem;
    struct aor aor;

    if (!address_in(request))
        return list_page(node, request, "bindings", list_bindings);
    if (!row_read_address(&node->directory, address_in(request), &aor, &problem))
        return reply_error(problem.text);
    return reply_result(json_pack("{sosn}", "bindings", bindings_of(node, &aor), "cursor"));
}

static json_t *refuse_unknown(const struct aor *aor)
{
    return reply_missing("there is no subscriber %.*s", SLICE_PRINT(aor_text(aor)));
}

static json_t *run_show_or_delete(struct node *node, struct command_caller *caller,
                                  const json_t *request, bool deletes)
{
    struct row_problem problem;
    struct aor aor;

    if (!row_read_address(&node->directory, address_in(request), &aor, &problem))
        return reply_error(problem.text);
    const struct profile *profile = directory_profile(&node->directory, aor_text(&aor));
    if (!profile)
        return refuse_unknown(&aor);
    if (!deletes) {
        json_t *subscriber =
            describe_subscriber(profile, json_is_true(json_object_get(request, "credentials")));

        json_object_set_new(subscriber, "bindings", bindings_of(node, &aor));
        return reply_result(subscriber);
    }
    struct change_set *set = provisioning_begin(&node->provisioning);
    if (!set)
        return reply_error("out of memory");
    provisioning_delete(set, &aor);
    provisioning_commit(set, caller, json_pack("{so}", "deleted", reply_text(aor_text(&aor))));
    return NULL;
}

static json_t *run_add_or_set(struct node *node, struct command_caller *caller, json_t *row,
                              const char *address, bool adds)
{
    struct row_problem problem;
    struct aor aor;

    if (!row_read_address(&node->directory, address, &aor, &problem))
        return reply_error(problem.text);
    const struct profile *old = directory_profile(&node->directory, aor_text(&aor));
    if (adds && old)
        return reply_errorf("%s exists already; use \"subscriber set\" to change it", old->text);
    if (!adds && !old)
        return refuse_unknown(&aor);
    struct profile *profile = row_apply(&node->deployment, row, &aor, old, &problem);
    if (!profile)
        return reply_error(problem.text);

    struct change_set *set = provisioning_begin(&node->provisioning);
    if (!set)
        directory_discard_profile(&node->directory, profile);
    if (!set || provisioning_put(set, profile, old) < 0) {
        provisioning_discard(set);
        return reply_error("out of memory");
    }
    /* The roles and the other features are not for the subscriber to see. */
    provisioning_commit(set, caller,
                        caller->subscriber ? json_object() : describe_subscriber(profile, false));
    return NULL;
}

static bool stage_row(struct node *node, struct change_set *set, json_t *row,
                      struct row_problem *problem)
{
    struct aor aor;

    if (!row_read_address(&node->directory, address_in(row), &aor, problem))
        return false;
    const struct profile *old = directory_profile(&node->directory, aor_text(&aor));
    struct profile *profile = row_apply(&node->deployment, row, &aor, old, problem);
    if (!profile)
        return false;
    const int error = provisioning_put(set, profile, old);

    if (error)
        snprintf(problem->text, sizeof(problem->text), "%.*s %s", SLICE_PRINT(aor_text(&aor)),
                 error == -EEXIST ? "is there twice; remove one" : "does not fit in memory");
    return !error;
}

/* Returns an error to reply with, or NULL. */
static json_t *stage_rows(struct node *node, struct change_set *set, const json_t *rows)
{
    struct row_problem problem;

    if (!json_is_array(rows) || json_array_size(rows) > MOST_ROWS)
        return reply_errorf("\"rows\" must be a list of at most %d", MOST_ROWS);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_int_t line =
            json_integer_value(json_object_get(json_array_get(rows, i), "line"));

        if (!stage_row(node, set, json_array_get(rows, i), &problem))
            return line ? reply_errorf("line %" JSON_INTEGER_FORMAT ": %s", line, problem.text)
                        : reply_error(problem.text);
    }
    return NULL;
}

static json_t *run_import(struct node *node, struct command_caller *caller, const json_t *request)
{
    struct change_set *set =
        caller->import ? caller->import : provisioning_begin(&node->provisioning);

    caller->import = NULL;
    if (!set)
        return reply_error("out of memory");
    json_t *refusal = stage_rows(node, set, json_object_get(request, "rows"));
    if (refusal) {
        provisioning_discard(set);
        return refusal;
    }
    const json_int_t count = (json_int_t)provisioning_count(set);
    const json_int_t added = (json_int_t)provisioning_added(set);

    if (!flag_at(request, "last") && !caller->is_one_off) {
        caller->import = set;
        return reply_result(json_pack("{sI}", "staged", count));
    }
    provisioning_commit(set, caller, json_pack("{sIsI}", "added", added, "changed", count - added));
    return NULL;
}

json_t *subscriber_command_run(struct node *node, struct command_caller *caller, json_t *request)
{
    const char *action = json_string_value(json_object_get(request, "action")) ?: "";
    json_t *row = json_object_get(request, "row");

    if (caller->is_read_only && flag_at(request, "credentials"))
        return reply_forbidden("only an administrator may read the hashes of passwords");
    if (!strcmp(action, "add") || !strcmp(action, "set"))
        return run_add_or_set(node, caller, row, address_in(request) ?: address_in(row),
                              *action == 'a');
    if (!strcmp(action, "show") || !strcmp(action, "delete"))
        return run_show_or_delete(node, caller, request, *action == 'd');
    if (!strcmp(action, "list"))
        return list_page(node, request, "subscribers", list_subscriber);
    if (!strcmp(action, "import"))
        return run_import(node, caller, request);
    return reply_error("the action must be add, set, show, delete, list or import");
}
