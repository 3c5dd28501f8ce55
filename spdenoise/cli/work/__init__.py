"""What each command does to one file. A task returns the fields of its report, and prints nothing."""
