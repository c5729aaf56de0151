//! Chessboards and ArUco markers: their sheets to print, and their corners in a picture.

pub mod charuco;
pub mod marker;
pub mod saddle;
pub mod sheet;
