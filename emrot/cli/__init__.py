"""The ``emrot`` command. Each subcommand is a module, imported only when it is called."""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click

import emrot
from emrot.cli.printing import holding_notices, print_line, say
from emrot.errors import EmrotError, EmrotWarning, UsageError, did_you_mean, spelled

# The summaries stand here so that --help imports no command.
COMMANDS = {
    "convert": "Convert a particle table to another convention or program.",
    "angles": "Convert typed or piped values.",
    "info": "Show what a table holds.",
    "presets": "List the programs, or describe one.",
    "explain": "Say in plain words what a convention means.",
    "demo": "Open the interactive demo and converter in a browser.",
    "transform": "Update poses after a map was turned, moved or mirrored.",
    "expand": "Write each particle's symmetry mates.",
    "compare": "Measure how far the poses of two tables differ.",
    "check": "Test the poses against the images and a map, and repair them.",
    "identify": "Find the convention of unknown angle columns.",
    "plot": "Draw the distribution of viewing directions.",
    "apply": "Rotate and move a PDB or mmCIF model.",
}
# Those with which terminals, schedulers and limits end a job. No system has them all.
_ENDING_SIGNALS = ("TERM", "HUP", "QUIT", "USR1", "USR2", "XCPU", "ALRM", "VTALRM", "PROF", "BREAK")


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing:
                return None
            ctx.fail(f"No such command {cmd_name!r}.{did_you_mean(cmd_name, COMMANDS)}")
        command: click.Command = import_module(f"emrot.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(emrot.__version__, prog_name="emrot", message="%(prog)s %(version)s")
def cli() -> None:
    """Convert rotations between the conventions of cryo-EM and crystallography programs.

    \b
    Examples:
      emrot convert particles.star particles.par
      emrot convert particles.star ccp4.star --to ccp4
      emrot angles 30 60 50 --from relion --to dynamo
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 0 done, 1 bad data, 2 bad usage."""
    with warnings.catch_warnings(), holding_notices() as console:
        warnings.simplefilter("always", EmrotWarning)
        warnings.showwarning = lambda message, *_, **__: console.notices.append(str(message))
        try:
            status = cli.main(arguments, prog_name="emrot", standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            return 2
        except click.UsageError as error:
            command = error.ctx.command_path if error.ctx else "emrot"
            return _fail(f"{error.format_message()} See '{command} --help'.", 2)
        except EmrotError as error:
            return _fail(str(error), 2 if isinstance(error, UsageError) else 1)
        except click.Abort:
            return _fail("Interrupted.", 128 + signal.SIGINT)
        except MemoryError:
            return _fail("Out of memory.", 1)
        except OSError as error:
            return _fail(f"{error.filename or 'Input or output'}: {error.strerror or error}.", 1)
    return status or 0


def main() -> NoReturn:
    """Run the command as a process."""
    # emrot's matrices are tiny, and idle BLAS threads cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage. Looking for it as often as usual takes a tenth
    # of the start-up.
    gc.set_threshold(100_000)
    # Unwinding, rather than dying, removes a half-written output.
    for name in _ENDING_SIGNALS:
        ending = getattr(signal, f"SIG{name}", None)
        if ending and signal.getsignal(ending) == signal.SIG_DFL:  # nohup's choice stands
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    status = run()
    gc.freeze()  # or the interpreter would search every module for garbage as it exits
    sys.exit(status)


def _fail(message: str, status: int) -> int:
    say("")  # the notices come before the error
    print_line(f"Error: {spelled(message)}")
    return status
