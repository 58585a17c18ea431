"""One module per command, each with a click `command` that `ddmcal` picks up."""
