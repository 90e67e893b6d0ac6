"""The subcommands of `tidemark`, one module each. cli.py says what a module must provide."""
