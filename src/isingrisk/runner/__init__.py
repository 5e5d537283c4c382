"""What the workflow needs before any job runs: its files, its config and its inputs."""
