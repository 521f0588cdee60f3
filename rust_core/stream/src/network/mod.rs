//! The follow graph, by user id.
