"""Files and standard streams, as sources and as sinks."""
