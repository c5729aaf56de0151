//! A step and direction stream: one byte a tick. `docs/planning.md` gives the format.

use super::sample::Sample;
use crate::Result;
use crate::geometry::Point;
use std::io::Write;

const BUFFER_BYTES: usize = 64 << 10;

/// Bits 0 to 3 are the step pins of X, Y, Z and E, and bits 4 to 7 their directions.
const STEP_PINS: u8 = 0x0f;

/// The highest speed, in mm/s, at which a step pin still goes low between pulses.
pub fn top_speed(tick_rate: f64, steps_per_mm: f64) -> f64 {
    0.5 * tick_rate / steps_per_mm
}

/// What a stream holds.
#[derive(Debug, Clone, Copy, Default)]
pub struct Count {
    pub ticks: u64,
    /// Steps forward less steps back, for X, Y, Z and E.
    pub steps: [i64; 4],
}

pub struct StepStream<'w> {
    sink: &'w mut dyn Write,
    buffer: Vec<u8>,
    start: Point,
    steps_per_mm: [f64; 4],
    /// The whole steps nearest to the trajectory. They come from the position, so no error adds up.
    wanted: [i64; 4],
    pins: u8,
    count: Count,
}

impl<'w> StepStream<'w> {
    pub fn new(sink: &'w mut dyn Write, start: Point, steps_per_mm: [f64; 4]) -> Self {
        let buffer = Vec::with_capacity(BUFFER_BYTES);
        Self { sink, buffer, start, steps_per_mm, wanted: [0; 4], pins: 0, count: Count::default() }
    }

    /// Writes the tick for this sample.
    #[inline]
    pub fn follow(&mut self, sample: &Sample) -> Result<()> {
        let moved = sample.position - self.start;
        for (axis, distance) in [moved.x, moved.y, moved.z, sample.e].into_iter().enumerate() {
            let steps = distance * self.steps_per_mm[axis];
            self.wanted[axis] = (steps + 0.5_f64.copysign(steps)) as i64;
        }
        self.tick()
    }

    #[inline]
    fn tick(&mut self) -> Result<()> {
        let before = self.pins;
        self.pins &= !STEP_PINS;
        for axis in 0..4 {
            let (step, direction) = (1 << axis, 0x10 << axis);
            let owed = self.wanted[axis] - self.count.steps[axis];
            if owed == 0 || before & step != 0 {
                continue;
            }
            if (owed > 0) == (before & direction != 0) {
                self.pins |= step;
                self.count.steps[axis] += owed.signum();
            } else {
                // A driver needs the direction to settle before the pulse.
                self.pins ^= direction;
            }
        }
        self.buffer.push(self.pins);
        self.count.ticks += 1;
        if self.buffer.len() >= BUFFER_BYTES { self.flush() } else { Ok(()) }
    }

    /// Makes the steps still owed, and ends with every step pin low.
    pub fn finish(mut self) -> Result<Count> {
        while self.wanted != self.count.steps || self.pins & STEP_PINS != 0 {
            self.tick()?;
        }
        self.flush()?;
        Ok(self.count)
    }

    fn flush(&mut self) -> Result<()> {
        self.sink.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }
}
