"""Events from a Kafka topic, and results to others, exactly once."""
