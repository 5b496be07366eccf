"""Language tools: the REPL, the formatter, the language server and the Coq export."""
