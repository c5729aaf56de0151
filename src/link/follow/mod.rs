//! Following a moving target.
