/* Records on their way to the disk: formats, rotation, and a disk that fails. */
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/scenario/records/reader.h"

static _Atomic enum {
    DISK_WORKS,
    DISK_STALLS,
    DISK_IS_FULL
} disk;

ssize_t __real_pwrite64(int fd, const void *bytes, size_t size, off_t offset);
ssize_t __wrap_pwrite64(int fd, const void *bytes, size_t size, off_t offset);

/* A full disk takes half of what it is given, for as long as that is something. */
ssize_t __wrap_pwrite64(int fd, const void *bytes, size_t size, off_t offset)
{
    while (disk == DISK_STALLS)
        usleep(1000);
    if (disk == DISK_WORKS)
        return __real_pwrite64(fd, bytes, size, offset);
    errno = ENOSPC;
    return size > 100 ? __real_pwrite64(fd, bytes, size / 2, offset) : -1;
}

static void start(const char *settings)
{
    disk = DISK_WORKS;
    rig_start(.proxy = TO_CALLEE, .more = records_group(settings));
}

static void call_is_rejected(const char *invite)
{
    const struct call call = call_starts(caller, callee, invite);

    call_fails(&call, 486);
}

/* Its record takes over 2 KB. */
static const char *large_invite(void)
{
    const char *uri = text_format("sip:%s@example.com", text_repeat("5", 600));
    const char *invite = with_uri(request_from(caller, "INVITE"), uri);

    return with_value(with_value(invite, "To", text_format("<%s>", uri)), "From",
                      text_format("<%s>;tag=1", uri));
}

/* The node refuses it, since the peers here could not read all of these names. */
static void calls_as(const char *name)
{
    caller->reflex = peer_discard;
    sends(caller,
          with_value(with_value(request_from(caller, "INVITE"), "Max-Forwards", "0"), "From",
                     text_format("\"%s\" <sip:+15550100@example.com>;tag=1", name)));
}

static bool has_alarm(const char *name)
{
    const struct alarm *alarm;

    rig_wait(50);
    TAILQ_FOREACH(alarm, &rig.node.alarms.raised, link)
        if (!strcmp(alarm->id.name, name))
            return true;
    return false;
}

static const struct {
    const char *sent;
    const char *json; /* once it is parsed */
    const char *csv;
} names[] = {
    {"a\\\",\\\"b\\\\", "a\",\"b\\", "\"a\"\",\"\"b\\\""},
    {"a\r\n b\tc\\\x1b[0m\x7f", "a%0D%0A b%09c%1B[0m%7F", "\"a%0D%0A b%09c%1B[0m%7F\""},
    {"Zoë \xff\xc0\xaf\xed\xa0\x80\xe2\x82", "Zoë %FF%C0%AF%ED%A0%80%E2%82",
     "\"Zoë %FF%C0%AF%ED%A0%80%E2%82\""},
    {"a\xe2\x80\xa8z\xc2\x85", "a%E2%80%A8z%C2%85", "\"a%E2%80%A8z%C2%85\""},
    {"=cmd|' /C calc'!A0", "=cmd|' /C calc'!A0", "\"'=cmd|' /C calc'!A0\""},
    {"@SUM(A1)", "@SUM(A1)", "\"'@SUM(A1)\""},
    {"x;=A1;-B1;y", "x;=A1;-B1;y", "\"x;%3DA1;%2DB1;y\""},
};

TEST(text_from_a_caller_stays_text_in_json)
{
    start("");
    for (size_t i = 0; i < COUNT_OF(names); i++)
        calls_as(names[i].sent);
    calls_as(text_format("a%s", text_repeat("ë", 400)));
    calls_as(text_format("ab%s", text_repeat("ë", 400)));
    for (size_t i = 0; i < COUNT_OF(names); i++)
        CHECK_TEXT(field_of(has_record("caller=+15550100"), "from_name"), names[i].json);
    has_record(text_format("caller=+15550100 from_name=a%s", text_repeat("ë", 255)));
    has_record(text_format("from_name=ab%s%%C3", text_repeat("ë", 254)));
    records_finish();
}

TEST(text_from_a_caller_stays_text_in_csv)
{
    start("format = \"csv\";");
    for (size_t i = 0; i < COUNT_OF(names); i++)
        calls_as(names[i].sent);
    const char *text = records_text();

    CHECK_TEXT(first_line(text),
               "version,id,node,start_time,ring_time,answer_time,end_time,duration_ms,caller,"
               "callee,from,from_name,asserted,to,call_id,uri,source,transport,in_trunk,chain,"
               "branches,out_call_id,out_uri,destination,out_trunk,out_status,status,q850,cause,"
               "ended_by,refusal");
    CHECK_EQUAL(count_lines(text), 1 + COUNT_OF(names));
    for (size_t i = 0; i < COUNT_OF(names); i++)
        CHECK_HAS(text, text_format(",0,\"'+15550100\",\"bob\",\"sip:+15550100@example.com\",%s,,",
                                    names[i].csv));
    CHECK_HAS(text, ",\"relay\",0,,,,,,483,,refused,node,refused_too_many_hops\r\n");
    rig_finish();
}

TEST(a_file_is_finished_at_each_multiple_of_the_interval)
{
    start("rotate_interval_s = 2;");
    rig_wait(1500);
    call_is_rejected(NULL);
    has_record("");
    CHECK(*records_files("calls-20270115T080001.???Z.jsonl.part"));
    rig_wait(550);
    eventually(*records_files("calls-20270115T080001.???Z.jsonl"));
    rig_wait(4000);
    call_is_rejected(NULL);
    has_record("start_time=2027-01-15T08:00:06.050Z");
    records_finish();
    CHECK(records_files("*.jsonl")[1] && !records_files("*")[2]);
}

/* Each record is there once and whole, in files of at most 1 MB. Returns how many files. */
static size_t check_files(size_t records)
{
    size_t files = 0;
    size_t serial = 0;

    for (const char *const *path = records_files("*"); *path; path++, files++) {
        const struct slice text = text_read(*path);

        CHECK(text.length > 0 && text.length <= 1 << 20 && slice_end(text)[-1] == '\n');
        for (struct slice rest = text; rest.length > 0;) {
            const char *line = text_copy(slice_between(rest.data, slice_find(rest, '\n')));

            CHECK(!strncmp(line, "{\"version\":1,", 13) && line[strlen(line) - 1] == '}');
            CHECK_HAS(line, text_format("-%012zx\",\"node\"", ++serial));
            rest = slice_after(rest, strlen(line) + 1);
        }
    }
    CHECK_EQUAL(serial, records);
    return files;
}

/* Sends calls that the node itself refuses, until the counter moves. Returns how many. */
static size_t fill_buffer(const char *counter)
{
    const char *invite = with_value(large_invite(), "Max-Forwards", "0");
    size_t count = 0;

    caller->reflex = peer_discard;
    for (; count < 2000 && rig_counter(counter) == 0; count++)
        sends(caller, replaced(invite, "z9hG4bK", text_format("z9hG4bK%zu-", count)));
    caller->reflex = NULL;
    CHECK(rig_counter("records_buffered_bytes") <= 1 << 20);
    CHECK(rig_counter("records_buffered_bytes") > 1000000);
    return count;
}

static void disk_recovers(void)
{
    disk = DISK_WORKS;
    caller->reflex = peer_discard;
    eventually(!has_alarm("records_not_written") && !has_alarm("records_buffer_full") &&
               rig_counter("records_buffered") == 0);
}

TEST(behind_a_stalled_disk_new_calls_are_refused_and_no_record_is_lost)
{
    start("buffer_mb = 1; rotate_size_mb = 1; stall_timeout_ms = 10;");
    struct call call = call_starts(caller, callee, NULL);

    call_connects(&call);
    disk = DISK_STALLS;
    const size_t admitted = fill_buffer("refused_records_full") - 1;

    CHECK_HAS(is_refused(caller, request_from(caller, "INVITE"), "503"), "call records");
    call_ends(&call);
    call_is_rejected(with_uri(request_from(caller, "INVITE"), "urn:service:sos"));
    CHECK_EQUAL(rig_counter("records_buffered"), admitted + 2);
    caller->reflex = peer_discard;
    CHECK(has_alarm("records_buffer_full"));
    eventually(has_alarm("records_not_written"));

    disk_recovers();
    sends(caller, request_from(caller, "INVITE"));
    answers(callee, gets(callee, "INVITE"), 486);
    gets(callee, "ACK");
    CHECK_EQUAL(rig_counter("refused_records_full"), 2);
    CHECK_EQUAL(rig_counter("records_dropped"), 0);
    rig_restart(1);
    CHECK(check_files(admitted + 3) >= 2);
    rig_finish();
}

TEST(behind_a_full_disk_records_are_dropped_and_counted_if_that_is_the_setting)
{
    start("buffer_mb = 1; rotate_size_mb = 1; when_full = \"drop_records\";");
    call_is_rejected(NULL);
    has_record("");
    disk = DISK_IS_FULL;
    const size_t kept = fill_buffer("records_dropped") - 1;

    call_is_rejected(NULL);
    caller->reflex = peer_discard;
    CHECK(has_alarm("records_buffer_full"));
    eventually(has_alarm("records_not_written"));
    CHECK_EQUAL(rig_counter("records_dropped"), 2);
    CHECK_EQUAL(rig_counter("refused_records_full"), 0);
    CHECK(rig_counter("records_write_errors") > 0);

    disk_recovers();
    CHECK_EQUAL(rig_counter("records_written"), 1 + kept);
    rig_finish();
    check_files(1 + kept);
}

TEST(a_stop_does_not_wait_for_ever_for_the_disk)
{
    start("stall_timeout_ms = 10;");
    disk = DISK_IS_FULL;
    call_is_rejected(NULL);
    rig_finish();
    disk = DISK_WORKS;
    has_no_record();
}

TEST(a_start_finishes_the_files_of_a_crash_and_reuses_no_name)
{
    const char *group = records_group("");
    const char *folder = strrchr(records_directory(), '/') + 1;

    CHECK_EQUAL(mkdir(records_directory(), 0700), 0);
    text_write(text_format("%s/calls-20270115T080000.000Z.jsonl.part", folder),
               SLICE("{\"status\":200}\n{\"sta"));
    text_write(text_format("%s/calls-20270115T070000.000Z.jsonl.part", folder), SLICE("{\"sta"));
    rig_start(.proxy = TO_CALLEE, .more = group);
    CHECK(!*records_files("*.part"));
    call_is_rejected(NULL);
    has_record("status=200");
    has_record("status=486");
    CHECK(*records_files("calls-20270115T080000.001Z.jsonl.part"));
    records_finish();
}

TEST(a_file_that_is_deleted_is_not_written_to)
{
    start("");
    call_is_rejected(NULL);
    records_text();
    CHECK_EQUAL(unlink(*records_files("*")), 0);
    CHECK_EQUAL(rmdir(records_directory()), 0);
    call_is_rejected(NULL);
    has_record("status=486");
    records_finish();
}

TEST(a_finished_call_takes_no_more_memory_with_records_than_without)
{
    int64_t used[2];

    for (size_t is_on = 0; is_on < 2; is_on++) {
        rig_start(.proxy = TO_CALLEE, .more = is_on ? records_group("") : "");
        struct call call = call_starts(caller, callee, NULL);

        call_connects(&call);
        CHECK_EQUAL(rig.node.containers[0]->recorder != NULL, is_on);
        call_ends(&call);
        used[is_on] = rig_counter("memory_used_bytes");
        rig_finish();
    }
    CHECK_EQUAL(used[1], used[0]);
}
