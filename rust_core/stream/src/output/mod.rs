//! Writes outcomes as JSON.
