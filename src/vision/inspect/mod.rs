//! A print in pictures against the G-code that made it.
//!
//! The job's [`Deposits`] and the [`Pictures`] are brought onto one surface. There the material is told from what it
//! lies on by its colour, and compared with the wanted lines for a [`Verdict`].

mod align;
mod compare;
pub mod deposits;
mod evidence;
mod mask;
mod material;

pub use compare::{Settings, Verdict};
pub use deposits::Deposits;
pub use evidence::{Pictures, heads_for};

use crate::Result;
use evidence::Top;

/// `before` shows the same surface with nothing printed on it.
pub fn inspect(
    deposits: &Deposits,
    after: &Pictures,
    before: Option<&Pictures>,
    settings: &Settings,
) -> Result<Verdict> {
    let margin = settings.margin_mm + settings.width_mm / 2.0;
    let top = Top::of(deposits, margin);
    let (wanted, map) = after.expect(deposits, &top, margin)?;
    let before = before.map(|before| before.on(map, deposits, &top)).transpose()?;
    compare::compare(&after.on(map, deposits, &top)?, before.as_ref(), &wanted, settings)
}
