//! Moving a job by a matrix.
