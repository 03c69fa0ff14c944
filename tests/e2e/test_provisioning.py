"""Provisioning with tandemctl: its commands, CSV files, and what reaches the disk."""

import csv
import hashlib
import json
import os
import re
import resource
import signal

import pytest

from support import CALLER
from support.node import execute, interface

ALICE = "alice@example.com"
SETTINGS = {
    "applications": [{"name": name, "type": name}
                     for name in ("registrar", "forward", "screen", "speed_dial", "call_log")],
    "router": {"rules": {"REGISTER": ["registrar"]}},
}


@pytest.fixture
def node(lab):
    return lab.start("socket", **SETTINGS)


def attempt(node, *arguments, **options):
    return execute("tandemctl", "-s", node.socket, *arguments, **options)


def output(node, *arguments, **options):
    done = attempt(node, *arguments, **options)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def result(node, *arguments, **options):
    return json.loads(output(node, *arguments, "--json", **options))


def refusal(node, *arguments, **options):
    done = attempt(node, *arguments, **options)
    assert (done.returncode, done.stdout) == (1, ""), done.stderr
    return done.stderr


def exported(node):
    rows = csv.DictReader(output(node, "subscriber", "export").splitlines())
    return {row["address"]: row for row in rows}


def digest(text, algorithm="md5"):
    return hashlib.new(algorithm, text.encode()).hexdigest()


def register(phone, user, password, headers):
    address = f"<sip:{user}@example.com>"
    headers = {"From": f"{address};tag=1", "To": address, **headers}
    phone.request("REGISTER", "sip:example.com", headers)
    nonce = re.search('nonce="(.*?)"', phone.expect("401 REGISTER").header("WWW-Authenticate"))[1]
    response = digest(":".join([digest(f"{user}:example.com:{password}"), nonce, "00000001:c:auth",
                                digest("REGISTER:sip:example.com")]))
    phone.request("REGISTER", "sip:example.com", {**headers, "Authorization": (
        f'Digest username="{user}", realm="example.com", nonce="{nonce}", uri="sip:example.com", '
        f'response="{response}", qop=auth, nc=00000001, cnonce="c"')})
    phone.expect("200 REGISTER")


def test_a_subscriber_is_added_changed_shown_and_deleted(node):
    assert output(node, "subscriber", "add", ALICE, "--password", "p", "--role", "staff",
                  "--role", "night", "--feature", "forward.busy=bob", "--feature", "call_log",
                  "--feature", "forward.always=sip:c@d.test;x=y") == f"added {ALICE}\n"
    assert output(node, "subscriber", "show", "alice").splitlines()[2:] == [
        "",
        "FEATURE   SETTING  VALUE",
        "call_log  -        -",
        "forward   always   sip:c@d.test;x=y",
        "forward   busy     bob",
        "",
        "not registered",
    ]
    assert result(node, "subscriber", "set", "alice", "--remove-role", "night", "--role", "sales",
                  "--role", "staff",
                  "--remove-feature", "call_log", "--remove-feature", "forward.always",
                  "--remove-feature", "speed_dial.1") == {
        "address": ALICE, "roles": ["staff", "sales"], "features": {"forward": {"busy": "bob"}}}

    output(node, "subscriber", "add", "0123", "--password", "p")
    assert output(node, "subscriber", "list").splitlines() == [
        "ADDRESS            ROLES        FEATURES",
        "0123@example.com   -            -",
        "alice@example.com  staff sales  forward",
    ]
    assert output(node, "subscriber", "delete", "alice") == f"deleted {ALICE}\n"
    assert result(node, "subscriber", "list") == {
        "subscribers": [{"address": "0123@example.com", "roles": [], "features": {}}]}
    assert (result(node, "alarms"), output(node, "alarms")) == ({"alarms": []}, "no alarms\n")


def test_the_node_explains_what_it_refuses(node):
    output(node, "subscriber", "add", ALICE, "--password", "p")
    before = exported(node)
    for words, cause in [
        ("add alice --password q", ALICE),
        ("add bob@elsewhere.test --password q", "elsewhere.test"),
        ("set bob --role staff", "bob@example.com"),
        ("delete bob", "bob@example.com"),
        ("set alice --role staff --feature forwrad", 'did you mean "forward"'),
        ("set alice --remove-role staf", "staf"),
        ("import absent.csv", "absent.csv: No such file"),
    ]:
        assert cause in refusal(node, "subscriber", *words.split())
    assert exported(node) == before


@pytest.mark.parametrize("words, cause", [
    ("subscriber lists", 'did you mean "list"'),
    ("subscriber add a", "needs a password"),
    ("subscriber add a --password p --password-stdin", "either"),
    ("subscriber add a --password p\udce9", "not UTF-8"),
    ("subscriber set a", "nothing is to be changed"),
    ("subscriber set a --feature forward.busy", "NAME.KEY=VALUE"),
    ("subscriber set a --feature f.k=v --remove-feature f", "both removed and set"),
    ("subscriber delete a b", "too many"),
    ("subscriber export --json", "CSV"),
    ("stats --role r", "--role does not belong"),
    ("dial a", "missing"),
])
def test_a_wrong_command_line_never_reaches_the_node(tmp_path, words, cause):
    done = execute("tandemctl", "-s", tmp_path / "absent.sock", *words.split())
    assert done.returncode == os.EX_USAGE and cause in done.stderr


def test_a_feature_needs_a_name_that_can_be_provisioned(lab):
    node = lab.node(applications=[{"name": "my.log", "type": "call_log"}], router={"rules": {}})
    done = execute("tandem", "--check", "-c", node.file)
    assert done.returncode == 1 and "cannot be given a feature of this name" in done.stderr


def test_an_application_adds_a_command(lab):
    assert re.search(r"^  dial .* \[--application \w+\]$", execute("tandemctl", "-h").stdout, re.M)
    node = lab.start("socket", router={"rules": {}}, applications=[
        {"name": name, "type": "click_to_dial"} for name in ("sales", "support")])
    phone = lab.phone(CALLER)
    dial = ["dial", f"sip:a@{phone.address}", f"sip:b@{phone.address}", "--application"]
    assert "suport" in refusal(node, *dial, "suport")
    assert output(node, *dial, "support").startswith("accepted by support\nid: ")
    phone.respond(phone.expect("INVITE"), "486 Busy Here")


def test_a_password_from_standard_input_registers_a_phone_whose_text_is_made_safe(lab, node):
    add = ["subscriber", "add", ALICE, "--password-stdin"]
    assert "more than one line" in attempt(node, *add, input="a\nb\n").stderr
    output(node, *add, input=" pass wörd \r\n")
    assert output(node, "registrations") == "no bindings\n"
    register(lab.phone(CALLER), "alice", " pass wörd ", {
        "Contact": "<sip:a@%s:%d>;q=0.1" % CALLER, "User-Agent": "Phone\x9b2J\u202e"})

    for command in (["registrations"], ["registrations", "alice"], ["subscriber", "show", "alice"]):
        heading, row = (line.split() for line in output(node, *command).splitlines()[-2:])
        assert dict(zip(heading, row)).items() >= {
            "ADDRESS": ALICE, "CONTACT": "sip:a@%s:%d" % CALLER, "Q": "0.1",
            "AGENT": r"Phone\xc2\x9b2J\xe2\x80\xae"}.items()
    text = output(node, "registrations", "--json")
    assert text.isascii() and json.loads(text)["bindings"][0]["agent"] == "Phone\x9b2J\u202e"


def test_a_spreadsheets_file_adds_and_changes(lab, node):
    output(node, "subscriber", "add", ALICE, "--password", "old", "--role", "staff",
           "--feature", "forward.busy=bob", "--feature", "call_log")
    file = lab.folder / "staff.csv"
    file.write_text('Staff;;;\r\n;;;\r\nUser; PASSWORD ;Roles;Forward.Busy;\r\nalice;;;;\r\n\r\n'
                    '="007";"ü;""x";a b;+15550100;\r\ncarol;007;;;\r\n', "utf-16")
    assert output(node, "subscriber", "import", file) == "added 2, changed 1\n"
    assert result(node, "subscriber", "list")["subscribers"] == [
        {"address": "007@example.com", "roles": ["a", "b"],
         "features": {"forward": {"busy": "+15550100"}}},
        {"address": ALICE, "roles": [], "features": {"forward": {}, "call_log": {}}},
        {"address": "carol@example.com", "roles": [], "features": {}},
    ]
    rows = exported(node)
    for user, password in [("alice", "old"), ("007", 'ü;"x'), ("carol", "007")]:
        assert rows[f"{user}@example.com"]["sha256"] == digest(f"{user}:example.com:{password}",
                                                               "sha256")

    done = attempt(node, "subscriber", "import", "-",
                   input="user,password\na,p\nb,p \nc,p\u00a0q\ne\u0301,p\n")
    assert (done.returncode, done.stderr.splitlines()) == (0, [
        "(standard input):3: warning: the password starts or ends with a space, which is kept",
        "(standard input): warning: 2 more of the kind"])


def test_an_import_of_several_chunks_takes_all_rows_or_none(lab, node):
    file = lab.folder / "many.csv"
    users = [f"u{number}" for number in range(2000)]
    good = "user,password\n" + "".join(f"{user},p\n" for user in users)
    for bad in ("1.5551E+10,p", "u7,again", "new,"):
        file.write_text(f"{good}{bad}\nlast,p\n")
        assert refusal(node, "subscriber", "import", file).startswith(f"{file}:2002: ")
    assert output(node, "subscriber", "list") == "no subscribers\n"
    assert result(node, "subscriber", "import", "-", input=good) == {"added": 2000, "changed": 0}
    assert list(exported(node)) == sorted(f"{user}@example.com" for user in users)


def test_an_export_is_safe_and_restores_an_empty_node(lab, node):
    output(node, "subscriber", "import", "-", input=(
        "address,password,md5,roles,features,forward.busy,speed_dial.*1\n"
        f"+15550100,,{'0123' * 8},007,forward speed_dial,+15550100123,0044\n"
        '=1+1,p,,-x,call_log forward,"sip:a,b@c.test;x=y",\n'
        "''0,p,,,screen,,\n"
        "bob,p,,,speed_dial,,alice\n"
        "josé,p,,,,,\n"))
    output(node, "subscriber", "set", "bob", "--feature", "speed_dial.Home=carol")
    output(node, "subscriber", "set", "josé", "--feature", "speed_dial.home=dave")
    first, second = lab.folder / "first.csv", lab.folder / "second.csv"
    first.write_text("older")
    assert output(node, "subscriber", "export", first) == "exported 5\n"
    assert first.stat().st_mode & 0o777 == 0o600
    cells = [cell for row in csv.reader(first.read_text("utf-8-sig").splitlines()) for cell in row]
    assert not [cell for cell in cells if re.match(r"[-=+@]|\d+$", cell)]
    assert {"'+15550100@example.com", "'" + "0123" * 8, "'0044"} <= set(cells)

    empty = lab.node(interfaces=[interface("socket", listen=["udp:5070"])], **SETTINGS).start()
    for target in (node, empty):
        output(target, "subscriber", "import", first)
        assert result(target, "subscriber", "export", second) == {"exported": 5}
        assert second.read_bytes() == first.read_bytes()


def test_an_export_that_fails_leaves_the_older_file(node, tmp_path):
    file = tmp_path / "subscribers.csv"
    file.write_text("older")
    assert "File too large" in refusal(
        node, "subscriber", "export", file,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10)))
    assert list(tmp_path.iterdir()) == [file] and file.read_text() == "older"


def test_what_has_succeeded_survives_kill_9(node):
    output(node, "subscriber", "import", "-", input="user,password\nbob,p\ncarol,p\n")
    output(node, "subscriber", "delete", "bob")
    output(node, "subscriber", "add", ALICE, "--password", "p", "--feature", "forward.busy=carol")
    node.process.stop(signal.SIGKILL)
    rows = exported(node.start())
    assert list(rows) == [ALICE, "carol@example.com"]
    assert (rows[ALICE]["md5"], rows[ALICE]["forward.busy"]) == (digest("alice:example.com:p"),
                                                                 "carol")
