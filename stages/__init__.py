"""One module for each `herald` command: a plain function of the same name, and its command."""
