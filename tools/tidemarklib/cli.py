"""The `tidemark` command.

Each module of commands/ is a subcommand of the same name. Its docstring is the help, and it has
add_arguments(parser) and main(arguments), which returns the exit status.
"""

import argparse
import importlib
import pkgutil
import signal
import sys

from . import commands
from .host import STATUS_ERROR, STATUS_TOOL_MISSING, TidemarkError, ToolMissing, version


def _parser(wanted: str = "") -> argparse.ArgumentParser:
    """With the one subcommand that is wanted, since loading all would slow its start; or all."""
    parser = argparse.ArgumentParser(prog="tidemark", description="Run programs on Tidemark.")
    parser.add_argument("--version", action="version", version=f"tidemark {version()}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    names = [entry.name for entry in pkgutil.iter_modules(commands.__path__)]
    for name in [wanted] if wanted in names else names:
        module = importlib.import_module(f"{commands.__name__}.{name}")
        text = module.__doc__ or ""
        subparser = subparsers.add_parser(
            name, help=text.partition("\n")[0], description=text, allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter)
        module.add_arguments(subparser)
        subparser.set_defaults(main=module.main)
    return parser


def main() -> int:
    # Leave by an exception, so that QEMU is ended, the terminal restored and the disks removed.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda caught, _: sys.exit(128 + caught))
    try:
        arguments = _parser("".join(sys.argv[1:2])).parse_args()
        return int(arguments.main(arguments))
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except (TidemarkError, OSError) as error:
        print(f"tidemark: {error}", file=sys.stderr)
        return STATUS_TOOL_MISSING if isinstance(error, ToolMissing) else STATUS_ERROR
