//! Membership as of the last committed batch.
