"""Results in sentences, tables and HTML pages, for summaries, reports and the command."""
