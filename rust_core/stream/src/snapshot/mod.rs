//! The snapshot file format.
