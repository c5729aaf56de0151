//! A moving target.
