//! Points, segments, boxes, poses and fits. Millimetres and radians, Z up.

mod bounds;
pub mod curve;
pub mod gridding;
pub mod height_map;
pub mod homography;
pub mod isometry;
pub mod least_squares;
pub mod order;
pub mod point_fit;
pub mod polygon;
pub mod raster;
mod segment;
pub mod slope;
pub mod surface;

pub use bounds::Bounds;
pub use segment::{Arc, Plane, Segment};

pub type Point = nalgebra::Point3<f64>;
pub type Vector = nalgebra::Vector3<f64>;
pub type Point2 = nalgebra::Point2<f64>;
pub type Vector2 = nalgebra::Vector2<f64>;
pub type Isometry2 = nalgebra::Isometry2<f64>;
pub type Matrix = nalgebra::Matrix4<f64>;
