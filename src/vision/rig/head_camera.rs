//! The camera that the head carries, whether it is a device, a stream or a simulation.

use crate::Result;
use crate::link::Session;
use crate::store::picture::Picture;

pub trait HeadCamera {
    /// The next frame. A camera that renders its pictures asks `printer` where the head is.
    fn frame(&mut self, printer: &mut Session) -> Result<Picture>;

    /// Hears each line before the printer does. If it gives a reply, the line is not sent.
    fn intercept(&mut self, _line: &str, _printer: &mut Session) -> Result<Option<String>> {
        Ok(None)
    }
}
