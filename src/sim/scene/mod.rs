//! Pictures of a described bed, as a camera on the print head would take them.
//!
//! A [`Scene`] says what lies where, and its [`Truth`] gives the exact heights and outlines. A [`Renderer`] takes
//! pictures of it. The projection here shares no code with [`crate::vision`], which these pictures test.

mod beads;
mod bed;
mod decal;
mod describe;
mod examples;
mod form;
mod grain;
mod lens;
mod light;
mod nozzle;
mod relief;
mod render;
mod sensor;
mod slop;
mod solid;
mod thing;
mod truth;

pub use bed::{Bed, Pattern};
pub use describe::{Arm, Bead, Camera, Colour, Scene};
pub use light::{Glare, HeadLamp, Lamp, Light};
pub use render::{MarkerBits, Renderer};
pub use thing::{Decal, Look, Thing, Top};
pub use truth::Truth;

/// Red, green and blue in linear light; 1 is white.
type Rgb = [f32; 3];

#[inline(always)]
fn mix(under: Rgb, over: Rgb, share: f32) -> Rgb {
    let one = |channel: usize| under[channel] + (over[channel] - under[channel]) * share;
    [one(0), one(1), one(2)]
}

#[inline(always)]
fn scaled(colour: Rgb, gain: f32) -> Rgb {
    [colour[0] * gain, colour[1] * gain, colour[2] * gain]
}

/// The share of a pixel `width` wide that is covered, when its centre is `distance` outside an edge.
#[inline(always)]
fn coverage(distance: f32, width: f32) -> f32 {
    (0.5 - distance / width).clamp(0.0, 1.0)
}

#[inline(always)]
fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
fn sum(a: [f32; 3], b: [f32; 3]) -> [f32; 3] {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

#[inline(always)]
fn unit(vector: [f32; 3]) -> [f32; 3] {
    scaled(vector, 1.0 / dot(vector, vector).sqrt().max(1e-12))
}

#[inline(always)]
fn length(x: f32, y: f32) -> f32 {
    (x * x + y * y).sqrt()
}

/// `f32::floor` is a library call on baseline x86-64, and this runs several times a pixel.
#[inline(always)]
fn floor(value: f32) -> i32 {
    let truncated = value as i32;
    truncated.wrapping_sub(i32::from(value < truncated as f32))
}
