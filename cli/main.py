"""The `uspr` command's entry point: every way out of it ends in a message and an exit status.

Solver processes import this module again, and Ctrl-C may come at once, so its imports wait until it runs.
"""

import gc
import io
import os
import signal
import sys

DONE, ANSWER_IS_NO, CANNOT_ANSWER, INTERRUPTED = 0, 1, 2, 130


def main() -> int:
    # Collecting garbage among freshly imported libraries, here and at exit, is a third of a light command.
    gc.set_threshold(100_000)
    # A service manager may start us with a stream closed.
    sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        return run(sys.argv[1:])
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        # The answer is out. A late Ctrl-C must not change its status, or trip Python's own clean-up.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        gc.freeze()


def run(arguments: list[str]) -> int:
    import typer

    from uspr_cli.app import app
    from uspr_core.domain.errors import InputError, RefusedError, UsprError

    command = typer.main.get_command(app)
    try:
        status = command.main(arguments or ["--help"], "uspr", standalone_mode=False) or DONE
    except typer.TyperException as error:
        named = arguments[:1] if arguments[0] in getattr(command, "commands", ()) else []
        remedy = f"See `{' '.join(['uspr', *named])} --help`."
        return _fail(arguments, [f"{error.format_message()} {remedy}"], CANNOT_ANSWER)
    except InputError as error:
        return _fail(arguments, [str(flaw) for flaw in error.flaws], CANNOT_ANSWER)
    except RefusedError as error:
        return _fail(arguments, str(error).splitlines(), ANSWER_IS_NO)
    except UsprError as error:
        return _fail(arguments, str(error).splitlines(), CANNOT_ANSWER)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(arguments, [f"{place}{error.strerror or error}."], CANNOT_ANSWER)
    except MemoryError:
        return _fail(arguments, ["Out of memory. Try less input, or fewer --threads."], CANNOT_ANSWER)
    return _fail(arguments, ["Interrupted."], status) if status == INTERRUPTED else status


def _fail(arguments: list[str], lines: list[str], status: int) -> int:
    from uspr_cli.terminal import discard, notify, print_json

    for line in lines:
        notify(f"Error: {line}" if status == CANNOT_ANSWER else line, "red")
    try:
        if "--json" in arguments:
            print_json({"error": "\n".join(lines)})
        sys.stdout.flush()
    except OSError:
        discard(sys.stdout)
    return status
