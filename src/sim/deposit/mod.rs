//! What a slow extruder, valve or pen lays down.
