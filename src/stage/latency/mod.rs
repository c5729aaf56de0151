//! Acting early, so that a slow tool acts in the right place.
