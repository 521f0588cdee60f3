//! Turns bytes into events.
