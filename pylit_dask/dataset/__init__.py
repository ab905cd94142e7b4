"""The input in memory: its dimensions, names, kind and beta, and their validation. It opens no file."""
