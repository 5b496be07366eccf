"""Many devices over MQTT: the agent and the collector."""
