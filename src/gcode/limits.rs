//! The largest input that gplumb takes. Anything past a limit is refused.

/// Slicers' longest settings comments are some tens of kilobytes.
pub const LINE_BYTES: usize = 1 << 20;

/// The furthest coordinate from the origin, and the largest arc radius: a kilometre.
pub const COORDINATE_MM: f64 = 1e6;

/// The largest E, F or other number in a move.
pub const NUMBER: f64 = 1e9;

/// The longest arc: a hundred metres.
pub const ARC_MM: f64 = 1e5;

/// The most that is spooled from a pipe or unpacked from a container.
pub const SPOOL_BYTES: u64 = 16 << 30;
