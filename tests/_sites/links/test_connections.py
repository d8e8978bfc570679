"""How a connection is made, or why it is not. The sites are threads, and names are made up."""

import contextlib
import logging
import shutil
import socket
import ssl
import threading
import time
from pathlib import Path

import pytest
import zenoh
from proxy import reserve_port
from real_sites import Network
from real_sites.members import CALLER, made_up_names, member, soon
from real_sites.sockets import sockets_of

from sklearn_decentral._sites.keys import generate
from sklearn_decentral.sites import Site


def assert_links(network):
    with member(network.path, "a") as a, member(network.path, "b") as b:
        soon(lambda: a.live_links and b.live_links)


@pytest.fixture
def port():
    with reserve_port() as reservation:
        yield reservation.getsockname()[1]


@pytest.fixture
def names(monkeypatch):
    return made_up_names(monkeypatch)


def named(port):
    return {"a": {"address": f"clinic.invalid:{port}", "listen": f"127.0.0.1:{port}"}, "b": CALLER}


@pytest.mark.parametrize(
    ("host", "listen"), [("[::1]", "[::1]"), ("[::1]", "[::]"), ("127.0.0.1", "[::]")]
)
def test_an_ipv6_address_works(tmp_path, port, host, listen):
    try:
        socket.create_server(("::1", port), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 on loopback")
    members = {"a": {"address": f"{host}:{port}", "listen": f"{listen}:{port}"}, "b": CALLER}
    with Network(tmp_path, members) as network:
        assert_links(network)


@pytest.mark.parametrize("first", ["refuses", "is silent", "drops the call"])
def test_a_name_works_whose_first_address_does_not_answer(tmp_path, port, names, first):
    with contextlib.ExitStack() as stack:
        other = stack.enter_context(reserve_port())
        if first != "refuses":
            other.listen(0)
        if first == "drops the call":
            # With its backlog full, the system answers no more.
            stack.enter_context(socket.create_connection(other.getsockname()))
        names["clinic.invalid"] = [other.getsockname(), ("127.0.0.1", port)]
        assert_links(stack.enter_context(Network(tmp_path, named(port))))


def test_each_cause_is_named_once_until_the_link_is_up(tmp_path, port, names, caplog):
    caplog.set_level(logging.INFO, "sklearn_decentral.sites")
    unknown = "the name clinic.invalid does not resolve"
    refused = f"127.0.0.1:{port} refused the connection"
    with Network(tmp_path, named(port)) as network, member(network.path, "b") as b:
        soon(lambda: b.troubles == {"a": unknown})
        names["clinic.invalid"] = [("127.0.0.1", port)]
        soon(lambda: b.troubles == {"a": refused})
        # The next attempt fails alike.
        b.troubles.clear()
        soon(lambda: b.troubles)
        with member(network.path, "a"):
            # The site's thread notes the link before it drops the cause.
            soon(lambda: b.live_links and not b.troubles)
            logged = [each[1:] for each in caplog.record_tuples if "no link" in each[2]]
        soon(lambda: b.troubles == {"a": refused})
    assert logged == [
        (logging.WARNING, f"b: no link to a: {unknown}"),
        (logging.INFO, f"b: no link to a: {refused}"),
    ]


@pytest.mark.parametrize(
    ("renewed", "at_the_dialler", "at_the_listener"),
    [
        ("a", "its certificate is not the one in the network file", "refused this site's certif"),
        ("b", "it refused this site's certificate", "a certificate that is not in the network"),
    ],
)
def test_both_ends_name_a_refused_certificate(tmp_path, renewed, at_the_dialler, at_the_listener):
    home = tmp_path / "home"
    home.mkdir()
    with Network(home, {"a": {}, "b": CALLER}) as network:
        away = shutil.copytree(home, tmp_path / "away", ignore=lambda *_: [f"{renewed}.crt"])
        (away / f"{renewed}.key").unlink()
        generate(renewed, away)
        paths = {"a": network.path, "b": network.path, renewed: away / "network.toml"}
        with member(paths["a"], "a") as a, member(paths["b"], "b") as b:
            soon(lambda: b.troubles.get("a") == at_the_dialler)
            soon(lambda: at_the_listener in a.troubles.get("b", ""))
            assert a.live_links == b.live_links == ()


def test_another_member_at_a_neighbours_address_is_not_taken_for_it(tmp_path, port, names):
    members = {**named(port), "b": {}, "c": CALLER}
    with Network(tmp_path, members) as network:
        host, port_of_b = network.proxies["b"].listen.split(":")
        names["clinic.invalid"] = [(host, int(port_of_b))]
        with member(network.path, "b"), member(network.path, "c") as c:
            soon(lambda: c.troubles == {"a": "its certificate is not the one in the network file"})


def test_certificates_that_were_made_under_one_name_work(tmp_path):
    with Network(tmp_path, {"a": {}, "b": {}, "c": CALLER}) as network:
        for name in "abc":
            for path in generate("site", tmp_path):
                path.replace(path.with_stem(name))
        with member(network.path, "a"), member(network.path, "b"), member(network.path, "c") as c:
            soon(lambda: c.live_links == ("a", "b"))


@pytest.mark.parametrize(
    ("host", "cause"),
    [
        ("192.0.2.1", "that is not an address of this machine"),
        ("[2001:db8::1]", "that is not an address of this machine"),
        ("clinic.invalid", "the name clinic.invalid does not resolve"),
        ("clinic..invalid", "the name clinic..invalid does not resolve"),
    ],
)
def test_an_own_address_that_is_not_local_is_refused_at_once(tmp_path, names, host, cause):
    network = Network(tmp_path, {"a": {"address": f"{host}:7001"}, "b": CALLER})
    with network, pytest.raises(ValueError) as raised, Site(network.path, "a"):
        pass
    assert str(raised.value).startswith(f"a cannot listen on {host}:7001: {cause}. ")
    assert str(raised.value).endswith('listen = "0.0.0.0:7001".')


def tls_client(folder=None, name=None):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    if name:
        context.load_cert_chain(folder / f"{name}.crt", folder / f"{name}.key")
    return context


def test_a_site_gets_in_past_stray_connections_of_every_kind(tmp_path, port, caplog):
    generate("stranger", tmp_path)
    openings = [b"", b"\x16\x03\x01", bytes(range(256)), b"GET / HTTP/1.1\r\n\r\n"]
    clients = [tls_client(), tls_client(tmp_path, "stranger")]
    members = {"a": {"address": f"127.0.0.1:{port}"}, "b": CALLER}
    with contextlib.ExitStack() as stack:
        network = stack.enter_context(Network(tmp_path, members))
        a = stack.enter_context(member(network.path, "a"))
        started = time.monotonic()

        def stray():
            return stack.enter_context(socket.create_connection(("127.0.0.1", port), timeout=15))

        for _ in range(60):
            stray().close()
            for opening in openings:
                stray().sendall(opening)
            for client in clients:
                client.wrap_socket(stray()).close()
        b = stack.enter_context(member(network.path, "b"))
        soon(lambda: a.live_links and b.live_links)
        # It takes under a second, and a stall of 0.1 s for each that fails would take 30.
        assert time.monotonic() - started < 15
    assert len(caplog.records) <= 1


def test_more_silent_callers_than_there_is_room_for_keep_nobody_out(tmp_path, port, monkeypatch):
    monkeypatch.setattr("sklearn_decentral._sites.links.listening._MOST_HANDSHAKES", 5)
    members = {"a": {"address": f"127.0.0.1:{port}"}, "b": CALLER}
    with contextlib.ExitStack() as stack:
        network = stack.enter_context(Network(tmp_path, members))
        stack.enter_context(member(network.path, "a"))
        strays = [socket.create_connection(("127.0.0.1", port), timeout=15) for _ in range(20)]
        for stray in strays:
            stack.enter_context(stray)
        assert strays[0].recv(1) == b""
        b = stack.enter_context(member(network.path, "b"))
        soon(lambda: b.live_links)


def test_the_ports_on_loopback_admit_not_even_a_member_and_are_closed_at_the_end(tmp_path):
    with Network(tmp_path, {"a": {}, "b": {}, "c": CALLER}) as network:
        before = {each.laddr for each in sockets_of()}
        threads = set(threading.enumerate())
        with member(network.path, "b"):
            ports = {each.laddr for each in sockets_of() if each.status == "LISTEN"} - before
            inner = [each for each in ports if "{}:{}".format(*each) != network.proxies["b"].listen]
            assert [address.ip for address in inner] == ["127.0.0.1"] * 2
            for address in inner:
                for client in tls_client(), tls_client(tmp_path, "c"):
                    connection = client.wrap_socket(socket.create_connection(address, 15))
                    with connection, pytest.raises(ssl.SSLError, match="ALERT"):
                        connection.recv(1)
        assert set(threading.enumerate()) <= threads
        soon(lambda: {each.laddr for each in sockets_of()} <= before)


def test_a_key_is_on_the_disk_only_encrypted_and_only_for_a_moment(tmp_path, monkeypatch):
    files = {}
    load = ssl.SSLContext.load_cert_chain

    def spy(context, path, password):
        files[path] = Path(path).read_text()
        load(context, path, password=password)

    monkeypatch.setattr(ssl.SSLContext, "load_cert_chain", spy)
    with Network(tmp_path, {"a": {}, "b": CALLER}) as network, member(network.path, "a"):
        assert files and not any(path.parent.exists() for path in files)
    for text in files.values():
        assert "BEGIN ENCRYPTED PRIVATE KEY" in text and "BEGIN PRIVATE KEY" not in text


def test_a_connection_that_passes_nothing_one_way_is_made_anew(tmp_path, monkeypatch):
    monkeypatch.setattr("sklearn_decentral._sites.links.gateway._PATIENCE", 2)
    monkeypatch.setattr("sklearn_decentral._sites.protocol.study.Study.pulse", 0.2)
    with Network(tmp_path, {"a": {}, "b": CALLER}) as network:
        proxy = network.proxies["a"]
        with member(network.path, "a") as a, member(network.path, "b") as b:
            soon(lambda: a.live_links and b.live_links)
            n_connections = proxy.n_connections
            proxy.mute()
            soon(lambda: not b.live_links)
            soon(lambda: proxy.n_connections > n_connections and a.live_links and b.live_links)


def test_links_work_without_the_unstable_option_of_zenohs_callbacks(tmp_path, monkeypatch):
    monkeypatch.setattr(zenoh.handlers, "Callback", lambda callback, drop=None: callback)
    with Network(tmp_path, {"a": {}, "b": CALLER}) as network:
        assert_links(network)
