//! The virtual camera and what it sees.
