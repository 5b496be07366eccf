"""Device drivers. Each touches only the registers at the address that its board gave it."""
