/* The settings reference, printed from the tables. */
#include "config/settings.h"

static void describe_type(FILE *out, const struct setting *setting)
{
    if (setting->list)
        fputs("list, each ", out);
    switch (setting->kind) {
    case SETTING_BOOLEAN:
        fputs("boolean", out);
        break;
    case SETTING_INTEGER:
        fprintf(out, "%u to %u", setting->minimum, setting->maximum);
        break;
    case SETTING_CHOICE:
        for (size_t i = 0; setting->choices[i]; i++)
            fprintf(out, "%s`\"%s\"`", i ? ", " : "", setting->choices[i]);
        break;
    case SETTING_STRING:
        fputs("string", out);
        break;
    case SETTING_PATH:
        fputs("path", out);
        break;
    case SETTING_PARSED:
        fputs(setting->format->name, out);
        break;
    case SETTING_GROUP:
    case SETTING_MAP:
        fputs("group", out);
        break;
    case SETTING_ROW:
        describe_type(out, setting->members);
        break;
    }
}

static void describe_default(FILE *out, const struct setting *setting)
{
    const char *quote =
        setting->kind == SETTING_BOOLEAN || setting->kind == SETTING_INTEGER ? "" : "\"";

    if (setting->fallback)
        fprintf(out, "`%s%s%s%s%s`", setting->list ? "[ " : "", quote, setting->fallback, quote,
                setting->list ? " ]" : "");
    else
        fputs(setting->required ? "required" : "none", out);
}

static void describe_table(FILE *out, const char *prefix, const struct setting *table, bool is_live)
{
    for (const struct setting *setting = table; setting->name; setting++) {
        char inner[128];

        if (setting->kind != SETTING_GROUP || setting->list) {
            fprintf(out, "| `%s%s` | ", prefix, setting->name);
            describe_type(out, setting);
            fputs(" | ", out);
            describe_default(out, setting);
            fprintf(out, " | %s%s |\n", setting->help,
                    is_live || setting->is_live || setting->members ? "" : " †");
        }
        if (setting->members && setting->kind != SETTING_ROW) {
            snprintf(inner, sizeof(inner), "%s%s%s.", prefix, setting->name,
                     setting->list ? "[]" : "");
            describe_table(out, inner, setting->members, is_live || setting->is_live);
        }
    }
}

void settings_describe(FILE *out, const struct setting *table, bool is_live)
{
    describe_table(out, "", table, is_live);
}
