//! Jerk-limited planning, ringing and tuning.
