"""How problems and outcomes are put into words: statuses, messages and summaries."""
