//! Finding things in pictures.
