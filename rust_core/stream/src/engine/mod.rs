//! Applies decoded input to the graph.
