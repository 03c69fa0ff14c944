"""The web console, in Chromium."""

from contextlib import closing

import pytest

from support.browser import Browser
from support.office import start_office
from support.phone import Call
from support.web import ADMIN, READER, api

MARKUP = "<img src=x onerror=alert(1)><b>Eve</b>"


@pytest.fixture
def node(lab):
    return start_office(lab, node={"name": "edge1"}, sip={"t1_ms": 10000, "t2_ms": 60000},
                        trunks=[{"name": "carrier", "peers": ["sip:198.18.0.9"]}])


@pytest.fixture
def browser(lab, node):
    with lab.server.entered(), closing(Browser(lab.new_path("profile"))) as made:
        yield made
        assert made.faults() == []


def next_call_goes_to(phones):
    call = Call(*phones)
    call.hang_up()
    return call.invite.text.split()[1]


def test_an_operator_and_then_the_subscriber_set_a_forward_that_calls_follow(lab, node, browser):
    phones = lab.phones()
    assert next_call_goes_to(phones) == "sip:bob@example.com"
    browser.submit("operator", token="wrong")
    browser.see("not accepted", "#notice")
    browser.submit("operator", token=ADMIN)
    browser.click("nav a", "Subscribers")
    browser.submit("add", address="carol", password="secret")
    browser.see("carol@example.com", "h2")
    browser.click("nav a", "Subscribers")
    browser.click("td a", "bob@example.com")
    browser.submit("feature-forward", ring_s="soon")
    browser.see("ring_s", "#notice")
    api(node, "PATCH", "/subscribers/bob", {"features": {"forward": {"busy": "alice"}}})
    browser.submit("feature-forward", always="carol", ring_s="")
    browser.see("Saved forward", "#notice")
    assert api(node, "GET", "/subscribers/bob")["features"]["forward"] == {
        "always": "carol", "busy": "alice"}
    browser.photograph("subscriber")
    assert next_call_goes_to(phones) == "sip:carol@example.com"

    browser.click("header button", "Sign out")
    browser.submit("subscriber", address="bob@example.com", password="bob's")
    browser.submit("feature-screen", block="+1900*")
    browser.see("Saved screen", "#notice")
    browser.submit("feature-forward", always="")
    browser.see("Saved forward", "#notice")
    assert not browser.all("nav a, #feature-call_log")
    assert next_call_goes_to(phones) == "sip:bob@example.com"


def test_a_call_is_shown_with_its_ladder_and_markup_stays_text(lab, node, browser):
    browser.submit("operator", token=ADMIN)
    browser.click("nav a", "Traces")
    browser.submit("trace", value="bob")
    browser.see("Nothing has been recorded")
    phones = lab.phones()
    Call(*phones, headers={"From": f'"{MARKUP}" <sip:eve@example.com>;tag=1', "Call-ID": "<i>/?"})
    browser.see("ACK", ".ladder .message")
    browser.click("nav a", "Calls")
    browser.see(MARKUP, "td")
    browser.click("td a", "<i>/?")
    browser.see("forward", ".ladder .step")
    browser.click(".ladder .message", "200 OK")
    browser.see("SIP/2.0 200 OK", ".ladder pre")
    browser.see(MARKUP, ".ladder pre")
    assert not browser.all("main img, main b, main i")
    browser.photograph("call")

    browser.click("td button", "End")
    browser.driver.switch_to.alert.accept()
    for phone in phones:
        phone.respond(phone.expect("BYE"))
    browser.see("No call is in progress")


def test_graphs_alarms_trunks_routes_and_dialling(lab, node, browser):
    browser.submit("operator", token=ADMIN)
    browser.see("0 dialogs", ".legend")
    phones = lab.phones()
    Call(*phones)
    browser.see("1 dialogs", ".legend")
    node.file.write_text("nonsense")
    assert node.control("reload").returncode == 1
    browser.see("reload_failed", "td")
    browser.photograph("overview")

    browser.click("nav a", "Trunks")
    browser.click("td button", "Drain")
    browser.see("draining", "td")
    assert api(node, "GET", "/trunks")["trunks"][0]["state"] == "draining"

    browser.click("nav a", "Routing")
    browser.submit("route", **{"from": "sip:alice@example.com", "to": "sip:bob@example.com"})
    browser.see("End", ".chain")
    assert [box.text for box in browser.all(".chain .application strong")][-4:] == [
        "screen", "forward", "call_log", "relay"]
    browser.photograph("route")

    browser.click("nav a", "Dial")
    first = phones[1]
    browser.submit("dial", **{"from": "alice@example.com", "to": "bob@example.com"})
    first.respond(first.expect("INVITE"), "180 Ringing")
    browser.click("#progress button", "Hang up")
    first.expect("CANCEL")

    browser.click("header button", "Sign out")
    browser.submit("operator", token=READER)
    browser.click("nav a", "Trunks")
    browser.see("carrier", "td")
    assert not any(button.is_displayed() for button in browser.all("td button"))
