"""Sources and sinks: Kafka, files and standard streams."""
