"""From settings to a chain. A board forgets this code once the chain is built."""
