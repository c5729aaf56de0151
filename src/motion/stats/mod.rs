//! What a job costs in time and material.
