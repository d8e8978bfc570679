"""`sklearn-decentral serve` and `review`."""

import argparse
import contextlib
import signal
from pathlib import Path

from .._base.checks import check_option
from .._base.labels import folded
from .._sites.current import reporting
from .._study.standing.home import Home, Settings
from .._study.standing.letter import ID_LENGTH
from .._study.standing.review import account, approved_lines, decide, waiting_lines
from .._tables import ColumnAbsent, read_table
from .arguments import listed
from .output import cannot_write, note, printing


def serve(options: argparse.Namespace) -> None:
    """Stand until this process is stopped."""
    # Being stopped is how it ends well, also by a service manager.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _stand(options)
    except KeyboardInterrupt:
        note(f"{options.site}: stopped")
    finally:
        signal.signal(signal.SIGTERM, before)


def _stand(options: argparse.Namespace) -> None:
    from .._sites.member import FileLock, Timeout, read_credentials
    from .._study.standing.server import Server

    credentials = read_credentials(
        options.network, options.site, options.key, "site", options.proxy
    )

    study = credentials.network.study
    if not study.analysts:
        raise ValueError(f"{options.network} has no analyst. Give a member analyst = true.")
    trusted = listed(options.trust or [])
    for name in trusted:
        check_option("--trust", name, study.analysts)
    open(options.file, "rb").close()
    settings = Settings(
        site=options.site,
        study=study.name,
        file=str(options.file.absolute()),
        columns=None if options.columns is None else list(map(folded, listed(options.columns))),
        trusted=trusted,
        decimal=options.decimal,
        encoding=options.encoding,
        min_count=study.rules.min_count,
    )
    _check_columns(settings)
    with contextlib.ExitStack() as stack:
        try:
            options.home.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(FileLock(options.home / "serve.lock", timeout=0))
            home = Home(options.home, settings)
        except Timeout:
            raise ValueError(f"Another `serve` runs in {options.home}. Stop it first.") from None
        except OSError as error:
            raise cannot_write(options.home, error) from None
        home.audit.note("started", **vars(settings))
        stack.enter_context(reporting(verbose=1))
        node = credentials.standing_node()
        runner = credentials.runner(node)
        stack.callback(runner.close)
        note(f"{options.site}: standing. `review --home {options.home}` lists the waiting plans.")
        Server(node, runner, home).serve()


def _check_columns(settings: Settings) -> None:
    """A slip in --columns would else end every plan that is waiting."""
    if settings.columns is None:
        return
    is_text = dict.fromkeys(settings.columns, True)
    try:
        read_table(
            Path(settings.file), settings.columns, is_text=is_text, encoding=settings.encoding
        )
    except ColumnAbsent as error:
        raise ValueError(f"{error} Correct --columns.") from None


def review(options: argparse.Namespace) -> None:
    """List the waiting plans, or show one, or decide on it."""
    home = Home(options.home)
    decides = options.approve or options.reject
    if options.id is None and decides:
        raise ValueError("Give the ID of the plan. `review` with no ID lists them.")
    if options.id is None:
        lines = list(waiting_lines(home))
        if not lines:
            note("No plan is waiting for you.")
        for line in approved_lines(home):
            note(f"Approved here, and not ended yet: {line}")
    elif decides:
        id = home.find(options.id)
        decide(home, id, options.approve)
        lines = [f"{'Approved' if options.approve else 'Rejected'} {id[:ID_LENGTH]}."]
    else:
        lines = [account(home, home.find(options.id))]
    with printing():
        for line in lines:
            print(line)
