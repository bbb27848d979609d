"""Write a feeder as our own tables, to edit and then to run with network=PATH.

The keys read.* and switchable apply, as in `feederbench run`.
"""

from feederbench.cli.arguments import Parser
from feederbench.config.build import network_from
from feederbench.config.composer import Composer
from feederbench.config.overrides import key_of
from feederbench.errors import InputError
from feederbench.notices import log_once
from feederbench.readers import write_tables
from feederbench.readers.switching import apply_switching
from feederbench.readers.text import legible


def main(arguments: list[str]) -> int:
    parser = Parser("template", __doc__)
    parser.add_argument(
        "network", metavar="NETWORK", help="a name from `feederbench list`, or a path"
    )
    parser.add_argument("path", metavar="PATH", help="a folder for the CSV files, or an .xlsx file")
    parser.add_argument(
        "keys", nargs="*", default=[], metavar="KEY=VALUE", help="such as read.base_kv=11"
    )
    args = parser.parse_args(arguments)
    if key_of(args.path).startswith(("read.", "switchable")) and "=" in args.path:
        parser.error("give the PATH to write before the keys")
    for key in map(key_of, args.keys):
        if key.partition(".")[0] not in ("read", "switchable"):
            raise InputError(f"{key} is no part of a template; only read.* and switchable are")
    config = Composer().resolve(args.keys)
    network = network_from(args.network, config["read"])
    network = apply_switching(network, switchable=config["switchable"])
    write_tables(network, args.path)
    if network.reading:
        print(legible(f"Read {args.network}: {network.reading}"))
    log_once(network.notices)
    print(legible(f"Wrote {args.path}"))
    return 0
