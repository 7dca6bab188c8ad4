"""Apart from the search, so that the command's help can show it and stay quick."""

DEFAULT_LIMIT = 500_000  # steps for one signal, which take under a second
