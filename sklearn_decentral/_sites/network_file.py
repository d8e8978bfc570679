"""The network file: read, checked, and joined with its certificates."""

import difflib
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cryptography import x509

from .._base.checks import check_integer, check_number, refuse
from .._base.text_files import parse_toml, read_text
from .keys import check_name, public_bytes, read_certificate
from .protocol.study import Analyst, DisclosureRules, Member, Study

_RULE_KEYS = "min_count", "rows_per_coefficient", "max_levels"
_STUDY_KEYS = "study", "min_sites", "grace", *_RULE_KEYS, "sites"
_MEMBER_KEYS = "certificate", "address", "listen", "links", "relay", "analyst"
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9_.-]+):([0-9]{1,5})")
_EVERY_INTERFACE = "0.0.0.0:", "[::]:"
_BACKSLASH_HINT = "Write paths with / or in single quotes."


@dataclass(frozen=True, kw_only=True)
class NetworkFile:
    """A study, and each member's certificate by name."""

    path: Path
    study: Study
    certificates: dict[str, x509.Certificate]


def read_network_file(path: Path) -> NetworkFile:
    """Return the file's content. Any fault is one line that begins with the file's path."""
    text = read_text(path, "network file")
    try:
        table = parse_toml(text)
    except RecursionError:
        raise ValueError(
            f"{path} is nested far more deeply than a network file. Check its path."
        ) from None
    except tomllib.TOMLDecodeError as error:
        hint = f" {_BACKSLASH_HINT}" if "\\" in text else ""
        raise ValueError(f"{path} is not valid TOML: {error}.{hint}") from None
    try:
        return _network(table, path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def split_address(address: str) -> tuple[str, int]:
    """Return the host, with no brackets, and the port of an address that the file has."""
    host, _, port = address.rpartition(":")
    return host.strip("[]"), int(port)


def _network(table: dict[str, Any], path: Path) -> NetworkFile:
    _check_keys(table, _STUDY_KEYS, "the file")
    if not (isinstance(table.get("study"), str) and table["study"]):
        refuse("study", table.get("study"), 'the study a name, as in study = "heart"')
    entries = table.get("sites")
    if not (isinstance(entries, dict) and entries):
        refuse("sites", entries, "a table [sites.NAME] for each site")
    certificates = {}
    members = {}
    for name in sorted(entries):
        check_name("a site's name", name)
        certificates[name] = _certificate(name, entries[name], path.parent)
        members[name] = _member(name, entries[name], certificates[name], entries)
    grace = table.get("grace", Study.grace)
    check_number("grace", grace, "(0, inf)")
    if "min_sites" in table:
        check_integer("min_sites", table["min_sites"], 1)
    study = Study(
        name=table["study"],
        members=members,
        min_sites=table.get("min_sites"),
        grace=float(grace),
        rules=_rules(table),
    )
    _check_distinct(members)
    _check_sites(study)
    return NetworkFile(path=path, study=study, certificates=certificates)


def _check_keys(table: dict[str, Any], known: Collection[str], where: str) -> None:
    for key in table:
        if key in known:
            continue
        if key in _STUDY_KEYS:
            raise ValueError(f"{key} stands in {where}. Move it above the first [sites.NAME].")
        near = difflib.get_close_matches(key.lower(), known, n=1)
        remedy = f"Did you mean {near[0]!r}?" if near else f"It may have {', '.join(known)}."
        raise ValueError(f"{where} has the unknown key {key!r}. {remedy}")


def _rules(table: dict[str, Any]) -> DisclosureRules:
    given = {key: table.get(key, getattr(DisclosureRules, key)) for key in _RULE_KEYS}
    check_integer("min_count", given["min_count"], 1)
    check_number("rows_per_coefficient", given["rows_per_coefficient"], "[0, inf)")
    check_integer("max_levels", given["max_levels"], 1)
    return DisclosureRules(
        min_count=given["min_count"],
        rows_per_coefficient=float(given["rows_per_coefficient"]),
        max_levels=given["max_levels"],
    )


def _certificate(name: str, entry: Any, folder: Path) -> x509.Certificate:
    if not isinstance(entry, dict):
        refuse(f"sites.{name}", entry, f"a table [sites.{name}]")
    _check_keys(entry, _MEMBER_KEYS, f"[sites.{name}]")
    given = entry.get("certificate")
    argument = f"sites.{name}.certificate"
    if not (isinstance(given, str) and given):
        refuse(argument, given, f'its path, as in certificate = "{name}.crt"')
    if not given.isprintable():
        # In double quotes, TOML reads the backslash of a Windows path as an escape.
        raise ValueError(f"{argument}={given!r} is not valid. {_BACKSLASH_HINT}")
    # The same file serves sites on Windows and elsewhere.
    return read_certificate(folder / given.replace("\\", "/"))


def _member(
    name: str, entry: dict[str, Any], certificate: x509.Certificate, names: Collection[str]
) -> Member:
    for key in "address", "listen":
        if key in entry:
            _check_address(f"sites.{name}.{key}", entry[key])
    if entry.get("address", "").startswith(_EVERY_INTERFACE):
        wanted = "the host at which the others reach it. Every interface at once is for listen"
        refuse(f"sites.{name}.address", entry["address"], wanted)
    if "listen" in entry and "address" not in entry:
        raise ValueError(f"sites.{name} has listen but no address. Say where the others reach it.")
    for key in "relay", "analyst":
        if not isinstance(entry.get(key, False), bool):
            refuse(f"sites.{name}.{key}", entry[key], "true or false, with no quotes")
    if entry.get("relay") and entry.get("analyst"):
        raise ValueError(f"sites.{name} is both a relay and an analyst. Give each its own name.")
    links = entry.get("links")
    others = [other for other in names if other != name]
    if links is not None and not (isinstance(links, list) and all(n in others for n in links)):
        refuse(f"sites.{name}.links", links, f"a list of names among {', '.join(others)}")
    return (Analyst if entry.get("analyst") else Member)(
        public_key=public_bytes(certificate),
        address=entry.get("address"),
        listen=entry.get("listen"),
        links=None if links is None else tuple(sorted(set(links))),
        relay=entry.get("relay", False) or entry.get("analyst", False),
    )


def _check_address(argument: str, address: Any) -> None:
    match = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if match is None or not 0 < int(match[2]) < 2**16:
        refuse(argument, address, 'a host and a port from 1 to 65535, as in "example.org:7001"')


def _check_distinct(members: dict[str, Member]) -> None:
    seen: dict[object, str] = {}
    for name, member in members.items():
        for what, value in ("certificate", member.public_key), ("address", member.address):
            if value is not None and seen.setdefault(value, name) != name:
                raise ValueError(f"{seen[value]} and {name} have one {what}. Give each its own.")


def _check_sites(study: Study) -> None:
    n_sites = len(study.sites)
    if n_sites == 0:
        raise ValueError("every member is a relay or an analyst. Add the sites that hold the rows.")
    if not n_sites / 2 < study.quorum <= n_sites:
        wanted = f"more than half of the {n_sites} sites that are not relays, and no more than all"
        refuse("min_sites", study.min_sites, wanted)
    first = study.sites[0]
    reached = study.reachable(first, through_sites=True) | {first}
    if apart := [name for name in study.members if name not in reached]:
        raise ValueError(
            f"no path of links leads from {first} to {', '.join(apart)}. A link needs an address "
            "at one end, and must be in the links of each end that has such a list."
        )
