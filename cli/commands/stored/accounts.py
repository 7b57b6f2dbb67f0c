"""`uspr accounts`: who may use the console, and in which role."""

import sys
from getpass import getpass
from typing import Annotated

from typer import Argument, Typer

from uspr_cli.options import option
from uspr_cli.terminal import notify, say, table
from uspr_core.domain.errors import InputError
from uspr_core.domain.people import Role

Name = Annotated[str, Argument(metavar="NAME", help="As the person logs in, or as the proxy names them.")]
ROLES = "viewer, operator or approver. Each may do all that the one before may."

app = Typer(rich_markup_mode=None, help="Keep the console's accounts.")


@app.command("list")
def list_accounts() -> None:
    """List the accounts."""
    from uspr_core.pipeline import accounts
    from uspr_core.pipeline.settings import Settings

    if found := accounts.list_accounts(Settings.from_environment()):
        rows = ((one.name, one.role, "password" if one.password_hash else "proxy only") for one in found)
        table(["Name", "Role", "Login"], rows)
    else:
        say("No accounts yet. `uspr accounts add NAME --role ROLE` makes one.")


@app.command()
def add(
    name: Name,
    *,
    role: Annotated[Role, option(ROLES, "ROLE", "--role")],
    no_password: Annotated[
        bool, option("For somebody whom the single sign-on proxy names.", None, "--no-password")
    ] = False,
) -> None:
    """Add an account. It asks for the password, or reads it from standard input."""
    from uspr_core.pipeline import accounts
    from uspr_core.pipeline.settings import Settings

    settings = Settings.from_environment()
    is_first = not accounts.has_accounts(settings)
    added = accounts.add_account(settings, name, role, None if no_password else _new_password())
    say(f"{added.name} has an account, as {added.role}.")
    if is_first:
        notify(
            "From now on the console asks everybody to log in. The Prefect UI and API of `uspr serve` open "
            "only with the server's password, from --generate-password or PREFECT_SERVER_API_AUTH_STRING, "
            "which a separate `uspr worker` then needs too."
        )


@app.command()
def change(
    name: Name,
    role: Annotated[Role | None, option(ROLES, "ROLE", "--role")] = None,
    password: Annotated[bool, option("Ask for a new password.", None, "--password")] = False,
) -> None:
    """Change an account's role or password, and end its sessions."""
    from uspr_core.pipeline.accounts import change_account
    from uspr_core.pipeline.settings import Settings

    new_password = _new_password() if password else None
    changed = change_account(Settings.from_environment(), name, role=role, password=new_password)
    say(f"{changed.name} is {changed.role}{', has a new password,' * password} and is logged out.")


@app.command()
def remove(name: Name) -> None:
    """Remove an account. Its name stays in the audit trail."""
    from uspr_core.pipeline import accounts
    from uspr_core.pipeline.settings import Settings

    accounts.remove_account(settings := Settings.from_environment(), name)
    say(f"{name} has no account any more.")
    if not accounts.has_accounts(settings):
        notify("Warning: that was the last one. A console on loopback no longer asks for a login.", "yellow")


def _new_password() -> str:
    if not (sys.stdin and sys.stdin.isatty()):
        try:
            return sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n") if sys.stdin else ""
        except UnicodeError:
            raise InputError.of("the password is not text in this locale", "Save it as UTF-8") from None
    if (password := getpass("Password: ")) != getpass("Again: "):
        raise InputError.of("the two passwords differ", "Try again")
    return password
