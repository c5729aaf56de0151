//! Where a reference lies: [`plate`] finds it by its outline and its top, and [`layout`] by markers.

pub mod annotate;
pub mod layout;
pub mod placing;
pub mod plate;
pub mod silhouette;
