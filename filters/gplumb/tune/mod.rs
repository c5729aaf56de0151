//! `gplumb tune`

use gplumb::{Error, Result};

/// Not built yet
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: &Args) -> Result<()> {
    Err(Error::refused("not built yet"))
}
