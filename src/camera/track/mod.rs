//! Poses of a moving target, frame by frame.
