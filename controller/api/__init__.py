"""The public functions. Each joins a study to its report, and each command is a call of one."""
